//! The image, the compose file, the unit and the release workflow, as far as they can be tried with
//! no container engine and no systemd.

mod compose;
mod dockerfile;
mod image;
mod running;
mod unit;

use bot_defense_testkit::programs;
use tokio::process::Command;

use running::{checkout, output};

#[tokio::test]
async fn the_workflows_and_the_images_script_pass_their_linters() {
    let script = checkout().join("deploy/docker/bot-defense");
    output(Command::new("shellcheck").arg(script)).await;
    if let Some(actionlint) = programs::path("actionlint") {
        let workflows = std::fs::read_dir(checkout().join(".github/workflows")).unwrap();
        let workflows = workflows.map(|file| file.unwrap().path());
        output(Command::new(actionlint).args(workflows)).await;
    }
}
