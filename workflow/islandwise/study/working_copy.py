"""`islandwise init`: the workflow's files, for someone who has only the package."""

from pathlib import Path

from islandwise.case.errors import InputError, Problem
from islandwise.results.atomic import atomic_path
from islandwise.results.console import shell_line

# pyproject.toml puts the same into a wheel, under study/template.
CONTENTS = (
    "Snakefile",
    "environment.yml",
    "constraints.txt",
    "config",
    "profiles",
    "resources",
    "workflow/rules",
    "workflow/profiles",
)


def template_files() -> dict[Path, Path]:
    """Each file's source, by its path in a working copy. An editable install takes them from its checkout."""
    packed = Path(__file__).with_name("template")
    root = packed if packed.is_dir() else Path(__file__).parents[3]
    paths = [path for entry in CONTENTS for path in (root / entry, *sorted((root / entry).rglob("*")))]
    return {path.relative_to(root): path for path in paths if path.is_file()}


def lay_out(folder: Path) -> str:
    """Writes nothing if a file of the user's is in the way. Returns the text to print."""
    files = template_files()
    in_the_way = {
        obstacle: None
        for name, source in files.items()
        for obstacle in (folder / name, *(folder / name).parents)
        if _is_obstacle(obstacle, source if obstacle == folder / name else None)
    }
    if in_the_way:
        message = "is in the way, so nothing was written; move it, or choose another folder"
        raise InputError(Problem(str(path), None, "", message) for path in in_the_way)
    for name, source in files.items():
        if not (folder / name).exists():
            with atomic_path(folder / name) as scratch:
                scratch.write_bytes(source.read_bytes())
    return (
        f"The study's workflow is in {folder}. Edit config/config.yaml and resources/system.yaml, or run it as it is:\n"
        f"  {shell_line('cd', folder)}\n"
        "  snakemake --cores 2 L3C1    # one layout and case\n"
        "  snakemake --cores 2         # everything, ending in results/report.html"
    )


def _is_obstacle(path: Path, source: Path | None) -> bool:
    """Without a source, the path is to be a folder."""
    if not path.exists():
        return path.is_symlink()
    return not path.is_dir() if source is None else not path.is_file() or path.read_bytes() != source.read_bytes()
