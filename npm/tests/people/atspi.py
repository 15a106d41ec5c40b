"""An accessibility client on libatspi, the library that Orca and on-screen keyboards use.

Its argument is a JSON list of commands, each [verb, role, accessible name] and maybe a text.
"""

import json
import sys
import time

import gi

gi.require_version("Atspi", "2.0")
from gi.repository import Atspi, GLib  # noqa: E402


def search(node, role, name):
    node.clear_cache()
    if node.get_role() == role and (node.get_name() or "").strip() == name:
        if node.get_state_set().contains(Atspi.StateType.SHOWING):
            return node
    for index in reversed(range(node.get_child_count())):
        child = node.get_child_at_index(index)
        found = child and search(child, role, name)
        if found:
            return found
    return None


def until(probe):
    """The caller limits the time."""
    while True:
        try:
            value = probe()
            if value:
                return value
        except GLib.Error:
            pass  # The tree changed during the walk.
        time.sleep(0.1)


def is_focused(node):
    node.clear_cache()
    return node.get_state_set().contains(Atspi.StateType.FOCUSED)


def focus(node):
    until(lambda: is_focused(node) or not node.grab_focus())


def activate(node):
    # Firefox learns a page's actions only once a client has asked for one.
    until(lambda: node.get_n_actions())
    node.do_action(0)


def answer(node):
    """A prompt ignores a press that comes too soon after it appears."""
    role, name = node.get_role(), node.get_name()

    def is_gone():
        button = search(Atspi.get_desktop(0), role, name)
        if button:
            button.do_action(0)
            time.sleep(0.4)
        return not button

    until(is_gone)


def point(node):
    """Voice control's and flat review's click: at the centre, with no approach."""
    until(lambda: node.get_extents(Atspi.CoordType.SCREEN).width > 1)
    box = node.get_extents(Atspi.CoordType.SCREEN)
    Atspi.generate_mouse_event(box.x + box.width // 2, box.y + box.height // 2, "b1c")


def type_keys(node, text):
    until(lambda: is_focused(node))
    Atspi.generate_keyboard_event(0, text, Atspi.KeySynthType.STRING)


VERBS = {
    "focus": focus,
    "activate": activate,
    "answer": answer,
    "point": point,
    "type": type_keys,
}

for verb, role_name, label, *texts in json.loads(sys.argv[1]):
    wanted = getattr(Atspi.Role, role_name)
    VERBS[verb](until(lambda: search(Atspi.get_desktop(0), wanted, label)), *texts)
    time.sleep(0.15)
