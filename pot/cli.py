"""The `pot` command: arguments in, exit code out. Heavy libraries load only when needed."""

import argparse
import atexit
import gc
import io
import os
import signal
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from pot.errors import InputError, suggest
from pot.imports import rare_collections

_EXAMPLES = """\
examples:
  pot analyse stack.nc mine.xyz
  pot run molecule=water
  pot run molecule.file=mine.xyz map.file=map.csv map.k_max=2.7 beam.kinetic_energy=30
  pot run -m molecule=acetamide noise.T=1e4 solver.lambda_norm=0,0.01,1 'seed=range(5)'
  pot run -m method=paper noise.T=1e4 'solver.lambda_norm=tag(log,interval(1e-4,10))' \\
      'seed=range(5)' search.minimise=mo_error
  pot run --cfg          every key and its value
  pot study paper        the paper's experiments, and a report

tab completion: eval "$(pot -sc install=bash)", or zsh; pot -sc install=fish | source
exit code: 0 every run finished, 1 some run failed, 2 bad input"""

_OPTIONS: dict[str, dict[str, Any]] = {
    "overrides": {"nargs": "*", "metavar": "key=value", "help": "in Hydra's override grammar"},
    "-m --multirun": {
        "action": "store_true",
        "help": "sweep a,b,c or range(...); search interval(...)",
    },
    "-c --cfg": {"action": "store_true", "help": "print the resolved config and stop"},
    "--resolve": {"action": "store_true", "help": "the same as --cfg, which always resolves"},
    "-p --package": {"metavar": "KEY", "help": "print only this part of the config"},
    "-i --info": {"action": "store_true", "help": "print where the config comes from, and stop"},
    "-cp --config-path": {"type": Path, "metavar": "DIR", "help": "the primary config's folder"},
    "-cd --config-dir": {"type": Path, "metavar": "DIR", "help": "a folder of your own configs"},
    "-cn --config-name": {"default": "config", "metavar": "NAME", "help": "the primary config"},
    "--dry-run": {"action": "store_true", "help": "check and list the runs, and stop"},
    "--force": {"action": "store_true", "help": "also do the runs that are already done"},
    "--out": {"type": Path, "metavar": "DIR", "help": "the report's folder (pot-reports/NAME)"},
    "--uri": {"help": "the MLflow store, as in tracking.uri"},
    "name": {"nargs": "?", "metavar": "NAME|FILE", "help": "leave out to list the studies"},
    "source": {"metavar": "RUN_ID|config.yaml", "help": "the start of an id is enough"},
    "experiment": {"nargs": "?", "help": "by default the one with the latest run"},
    "--run": {"metavar": "RUN_ID", "help": "this run only"},
    "identifier": {"metavar": "ID", "help": "of a run or a sweep; its start is enough"},
    "archive": {"type": Path, "metavar": "FILE", "help": "a zip file"},
    "--sweep": {"metavar": "RUN_ID", "help": "this sweep only"},
    "--port": {"type": int, "help": "by default the first free one from 5000"},
    "file": {"type": Path},
    "measurement": {"metavar": "MAP", "help": "a file with a map, or with a stack against energy"},
    "molecule": {"metavar": "MOLECULE", "help": "a geometry file, or a built-in name"},
    "--picture": {"type": Path, "metavar": "PNG", "help": "by default FILE's name + .png, here"},
    "--k-max": {"type": float, "help": "half-range in 1/Å of a map that has no axes"},
    "--slice": {"type": int, "help": "which map of a stack, from 0"},
}
_COMMANDS = {
    "analyse": (
        "from a map or a stack and a geometry to the orbitals; finds what it is not told",
        "measurement molecule overrides -c --dry-run --force",
    ),
    "run": (
        "one run, or with -m a sweep or search",
        "overrides -m -c --resolve -p -i -cp -cd -cn --dry-run --force",
    ),
    "study": ("a named study, then its report", "name overrides -cd --dry-run --force --out"),
    "rerun": ("run a snapshot again and say whether it matches", "source overrides"),
    "report": ("the pages of tracked runs, as files", "experiment --out --sweep --run --uri"),
    "inspect": (
        "how a map, geometry or orbital file is read",
        "file overrides --picture --k-max --slice",
    ),
    "ui": ("the pages of this store and MLflow's UI, on 127.0.0.1", "--port --sweep --uri"),
    "export": (
        "a run or a sweep with its inputs and pages, as one file",
        "identifier archive --uri",
    ),
    "import": ("add such a file's runs to this store", "archive --uri"),
}
# Options that may also be given as the config keys they stand for.
_KEYS = {"tracking.uri": "--uri", "map.k_max": "--k-max", "map.slice": "--slice"}
# Words that Hydra takes after an option, and that make no difference here.
_HYDRAS = dict.fromkeys(("-c", "--cfg"), ("job", "all")) | dict.fromkeys(
    ("-i", "--info"), ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # which may not know Å, or a file's name
        sys.stdout.reconfigure(errors="replace")
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    atexit.register(gc.freeze)  # A last search for garbage would take a fifth of a second.
    try:
        return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        return _complain(str(error), 2)
    except KeyboardInterrupt:
        return _complain("Interrupted. Repeat the command to do what is missing.", 130)
    except BrokenPipeError:  # as in `pot run --cfg | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        if not error.strerror:
            return _complain(str(error), 1)
        place = f" ({error.filename})" if error.filename else ""
        return _complain(f"{error.strerror}{place}. Finished runs are kept.", 1)
    finally:
        signal.signal(signal.SIGTERM, before)


def _complain(text: str, code: int) -> int:
    print(f"pot: {text}", file=sys.stderr)
    return code


def _dispatch(argv: list[str]) -> int:
    if argv == ["--version"]:
        from importlib.metadata import version

        print(f"pot-study {version('pot-study')}")
        return 0
    if {"-sc", "--shell-completion"} & set(argv[:2]):
        from pot.harness.planning.config.completion import completion

        flags = {name: [flag for own in _flags(name) for flag in own] for name in _COMMANDS}
        print(completion(argv[-1], flags))
        return 0
    if not argv or argv[0] in ("-h", "--help"):
        print("usage: pot COMMAND [--help] ...\n\nPhotoemission orbital tomography.\n\ncommands:")
        print(*(f"  {name:<9}{about}" for name, (about, _) in _COMMANDS.items()), sep="\n")
        print(f"\n{_groups([])}\n\n{_EXAMPLES}")
        return 0
    if (command := argv[0]) not in _COMMANDS:
        raise InputError(f"Unknown command '{command}'. {suggest(command, _COMMANDS)}")
    options = _parse(command, argv[1:])

    if command == "inspect":
        from pot.pipeline.inspection import inspect_file

        file = options.pop("file")
        picture = options.pop("picture") or Path(f"{file.name}.png")
        print(inspect_file(file, picture, _reading_keys(**options)))
        return 0
    if command == "analyse" and not (options["cfg"] or options["dry_run"]):
        from pot.harness.running.forkserver import start_forkserver

        # Its imports take as long as ours and the plan.
        start_forkserver(["xarray"] if options["measurement"].endswith(".nc") else [])
    with rare_collections():
        from pot.harness import commands

    return getattr(commands, "import_" if command == "import" else command)(**options)


def _reading_keys(overrides: list[str], k_max: float | None, slice: int | None) -> dict[str, Any]:
    flat = {"map.k_max": k_max, "map.slice": slice}
    if overrides:
        from pot.harness.planning.config.overrides import parse_overrides

        for key, (value, *more) in parse_overrides(overrides, {}).items():
            if more:
                raise InputError(f"pot inspect takes one value for {key}.")
            flat[key] = value
    return flat


def _groups(argv: list[str]) -> str:
    """The config groups, with those of the folders that the arguments name."""
    from pot.harness.planning.config.groups import folders_named, groups_in

    lines = (
        textwrap.fill(f"  {name:<11} {', '.join(options)}", 90, subsequent_indent=" " * 14)
        for name, options in groups_in(folders_named(argv)).items()
    )
    return "\n".join(["config groups, as in molecule=water:", *lines])


def _flags(command: str) -> list[list[str]]:
    """Each of a command's arguments, by all its names."""
    known = {flags.split()[0]: flags.split() for flags in _OPTIONS}
    return [known[name] for name in _COMMANDS[command][1].split()]


def _parse(command: str, argv: list[str]) -> dict[str, Any]:
    about, names = _COMMANDS[command]
    parser = _Parser(
        f"pot {command}",
        description=f"{about[0].upper()}{about[1:]}.",
        epilog=_groups(argv) if "-cd" in names and {"-h", "--help"} & set(argv) else None,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    for flags in _flags(command):
        parser.add_argument(*flags, **_OPTIONS[" ".join(flags)])
    words = []
    for previous, word in zip(["", *argv], argv, strict=False):
        key, _, value = word.partition("=")
        if {f"{previous}={word}", word} & {"-c=hydra", "--cfg=hydra"}:
            raise InputError("Hydra's own config is not used here. See `pot run -p runner`.")
        if _KEYS.get(key) in names.split():
            words.append(f"{_KEYS[key]}={value}")
        elif word not in _HYDRAS.get(previous, ()):
            words.append(key if value in _HYDRAS.get(key, ()) else word)
    return vars(parser.parse_intermixed_args(words))
