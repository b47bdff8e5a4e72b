"""C programs that the tests put around a generated detector."""

from pathlib import Path

from codegen.rendering import environment


def write_harness(name, folder, **values):
    """Render `name`.j2 of this folder into a build's C folder, and return its path."""
    template = environment().from_string(Path(__file__).with_name(f"{name}.j2").read_text())
    path = folder / "c" / name
    path.write_text(template.render(values))
    return path
