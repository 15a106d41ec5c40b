"""An IBus engine that commits each line of its input whole, as speech engines do."""

import sys

import gi

gi.require_version("IBus", "1.0")
from gi.repository import GLib, IBus  # noqa: E402


class Dictation(IBus.Engine):
    __gtype_name__ = "Dictation"
    current = None

    def do_enable(self):
        Dictation.current = self
        print("listening", flush=True)


def commit(*_):
    line = sys.stdin.readline()
    Dictation.current.commit_text(IBus.Text.new_from_string(line.strip()))
    return bool(line)


bus = IBus.Bus()
factory = IBus.Factory.new(bus.get_connection())
factory.add_engine("dictation", Dictation)
component = IBus.Component(name="org.example.Dictation")
component.add_engine(IBus.EngineDesc(name="dictation", layout="us"))
bus.register_component(component)
bus.set_global_engine_async("dictation", -1, None, None)
GLib.io_add_watch(sys.stdin, GLib.PRIORITY_DEFAULT, GLib.IO_IN, commit)
IBus.main()
