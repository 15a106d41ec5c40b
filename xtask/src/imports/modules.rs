//! Reads which of a crate's files use which. Tests are left out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Context, Result};
use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Item, UseTree, Visibility};

/// From the crate's root, which is empty.
pub(super) type ModulePath = Vec<String>;

#[derive(Default)]
pub(super) struct Modules(BTreeMap<ModulePath, Module>);

#[derive(Default)]
struct Module {
    /// The path behind each name that a `use` brings in.
    names: BTreeMap<String, Vec<String>>,
    /// Every path that its code mentions. A re-export alone is no mention.
    mentions: BTreeSet<Vec<String>>,
}

impl Modules {
    pub(super) fn read(src: &Path) -> Result<Self> {
        let mut modules = Self::default();
        modules.add(&src.join("lib.rs"), src, Vec::new())?;
        Ok(modules)
    }

    /// Pairs of a file and another that defines something it uses.
    pub(super) fn imports(&self) -> BTreeSet<(ModulePath, ModulePath)> {
        let mut imports = BTreeSet::new();
        for (from, module) in &self.0 {
            let used =
                (module.mentions.iter()).filter_map(|path| self.defining(from.clone(), path));
            imports.extend(used.filter(|to| to != from).map(|to| (from.clone(), to)));
        }
        imports
    }

    fn add(&mut self, file: &Path, folder: &Path, path: ModulePath) -> Result<()> {
        let text = std::fs::read_to_string(file).with_context(|| file.display().to_string())?;
        let mut module = Module::default();
        for item in syn::parse_file(&text)?.items {
            let tokens = item.to_token_stream();
            match item {
                _ if tokens.to_string().starts_with("# [cfg (test)]") => {}
                Item::Use(import) => {
                    let names = flatten(&import.tree, &[]);
                    if matches!(import.vis, Visibility::Inherited) {
                        module
                            .mentions
                            .extend(names.iter().map(|(_, path)| path.clone()));
                    }
                    module.names.extend(names);
                }
                Item::Mod(child) if child.content.is_none() => {
                    let name = child.ident.to_string();
                    let (folder, path) = (folder.join(&name), [&path[..], &[name]].concat());
                    let beside = Some(folder.with_extension("rs")).filter(|file| file.exists());
                    self.add(&beside.unwrap_or(folder.join("mod.rs")), &folder, path)?;
                }
                _ => collect_paths(tokens, &mut module.mentions),
            }
        }
        self.0.insert(path, module);
        Ok(())
    }

    /// The module that defines the item at `path`, as seen from `scope`. `None` for another crate's
    /// item, and for a path that only names a module.
    fn defining(&self, mut scope: ModulePath, path: &[String]) -> Option<ModulePath> {
        let (first, rest) = path.split_first()?;
        let child = [&scope[..], std::slice::from_ref(first)].concat();
        let is_child = self.0.contains_key(&child) && !rest.is_empty();
        match (first.as_str(), self.0.get(&scope)?.names.get(first)) {
            ("crate", _) => scope.clear(),
            ("super", _) => drop(scope.pop()),
            _ if is_child => scope = child,
            // `use values;` and the like re-export what the module itself defines.
            (_, Some(target)) if target[0] != *first || self.0.contains_key(&child) => {
                return self.defining(scope, &[target, rest].concat());
            }
            _ => return (!self.0.contains_key(&child)).then_some(scope),
        }
        self.defining(scope, rest)
    }
}

/// Each name that `tree` brings in, with its path.
fn flatten(tree: &UseTree, prefix: &[String]) -> Vec<(String, Vec<String>)> {
    let joined = |last: &syn::Ident| match last == "self" {
        true => prefix.to_vec(),
        false => [prefix, &[last.to_string()]].concat(),
    };
    match tree {
        UseTree::Path(step) => flatten(&step.tree, &joined(&step.ident)),
        UseTree::Group(group) => group
            .items
            .iter()
            .flat_map(|item| flatten(item, prefix))
            .collect(),
        UseTree::Rename(item) => vec![(item.rename.to_string(), joined(&item.ident))],
        UseTree::Glob(_) => vec![("*".to_owned(), [prefix, &["*".to_owned()]].concat())],
        UseTree::Name(item) => {
            let path = joined(&item.ident);
            vec![(path.last().cloned().unwrap_or_default(), path)]
        }
    }
}

/// By tokens, so that paths inside macros count too.
fn collect_paths(tokens: TokenStream, paths: &mut BTreeSet<Vec<String>>) {
    let (mut path, mut colons, mut after_dot) = (Vec::new(), 0, false);
    for token in tokens {
        let is_colon = matches!(&token, TokenTree::Punct(mark) if mark.as_char() == ':');
        if !is_colon && colons != 2 {
            paths.insert(std::mem::take(&mut path));
        }
        colons = if is_colon { colons + 1 } else { 0 };
        match &token {
            TokenTree::Ident(name) if !after_dot => path.push(name.to_string()),
            TokenTree::Group(group) => collect_paths(group.stream(), paths),
            _ => {}
        }
        after_dot = matches!(&token, TokenTree::Punct(mark) if mark.as_char() == '.');
    }
    paths.insert(path);
}
