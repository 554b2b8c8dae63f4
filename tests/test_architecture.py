import ast
import graphlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

import fso_channel
import link_sims
from fso_channel.support.backend import sionna_backend

ROOT = Path(__file__).parents[1]
IDEAL = ["--set=code.kind=ideal", "--set=link.snr_db=9", "--set=interleaver.depth=0"]


def python(script, cwd=ROOT, **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "KERAS_BACKEND"}
    options = {"capture_output": True, "text": True, "cwd": cwd, "env": inherited | environment}
    return subprocess.run([sys.executable, "-c", script], **options)


def test_imports_point_one_way():
    result = python(
        "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    )
    assert result.returncode == 0, result.stdout + result.stderr


def modules():
    paths = [path for package in ("fso_channel", "link_sims") for path in (ROOT / package).rglob("*.py")]
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths]
    return {
        name: ast.parse(path.read_text(encoding="utf-8")) for name, path in zip(names, paths, strict=True)
    }


def imports(tree, known):
    """Each (module, name) that is imported anywhere in the file, inside functions too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield (whole, "") if {whole, f"{whole}.__init__"} & known else (node.module, alias.name)


def check_for_circles(trees):
    known = set(trees)
    graph = {
        name: {module if module in known else f"{module}.__init__" for module, _ in imports(tree, known)}
        & known
        for name, tree in trees.items()
    }
    graphlib.TopologicalSorter(graph).prepare()


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in ("_replace", "_asdict")


def borrowed_names(trees):
    """Private modules, names and members that a package uses, and another defines."""

    def package(name):
        return name.split(".")[:2] if name.count(".") > 1 else name.split(".")[:1]

    defined = {}
    for name, tree in trees.items():
        for node in ast.walk(tree):
            stored = isinstance(getattr(node, "ctx", None), ast.Store)
            if isinstance(node, ast.FunctionDef) or stored:
                word = getattr(node, "name", None) or getattr(node, "attr", None) or getattr(node, "id", None)
                defined.setdefault(word, []).append(package(name))
    for name, tree in trees.items():
        for module, word in imports(tree, set(trees)):
            if any(map(is_private, [*module.split("."), word])) and package(module) != package(name):
                yield name, module, word
        for node in ast.walk(tree):
            if (
                isinstance(node, ast.Attribute)
                and is_private(node.attr)
                and package(name) not in defined.get(node.attr, [])
            ):
                yield name, node.attr


def test_no_import_goes_in_a_circle():
    check_for_circles(modules())
    lazy = {"a.x": "import a.y", "a.y": "def f():\n    from a import x"}
    with pytest.raises(graphlib.CycleError):
        check_for_circles({name: ast.parse(text) for name, text in lazy.items()})


def test_no_package_borrows_a_private_name():
    assert not list(borrowed_names(modules()))
    guilty = {"p.a.x": "class C:\n    def _m(self): ...\n_N = 1", "p.b.y": "from p.a.x import _N\nthing._m()"}
    assert len(list(borrowed_names({name: ast.parse(text) for name, text in guilty.items()}))) == 2


def test_every_module_says_what_it_is_for():
    assert not [name for name, tree in modules().items() if not ast.get_docstring(tree)]


@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["fades", "csir-150m", "--set", "fades.samples=1e4"],
        ["run", "csir-150m", "--set", "stop.frames=9", "--set", "link.snr_db=9"],
        ["outage", "csir-150m", *IDEAL],
    ],
)
def test_light_commands_load_no_framework(arguments, tmp_path):
    script = (
        f"import sys, fso_channel; from link_sims.cli import app; app({arguments}, standalone_mode=False);"
        "print({'keras', 'tensorflow', 'torch'} & set(sys.modules))"
    )
    result = python(script, tmp_path)
    assert result.stdout.endswith("set()\n"), result.stderr
    assert "Error" not in result.stderr


@pytest.mark.backend
def test_the_backend_follows_sionna_and_a_mismatch_says_how_to_mend_it():
    assert (
        python("import fso_channel, os; print(os.environ['KERAS_BACKEND'])").stdout.strip()
        == sionna_backend()
    )
    other = "torch" if sionna_backend() == "tensorflow" else "tensorflow"
    assert (
        f"export KERAS_BACKEND={sionna_backend()}"
        in python("import fso_channel.layers", KERAS_BACKEND=other).stderr
    )


@pytest.mark.parametrize("package", [fso_channel, link_sims])
def test_every_public_name_exists(package):
    assert all(getattr(package, name) is not None for name in package.__all__)
