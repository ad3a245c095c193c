import ast
import subprocess
import sys
from graphlib import TopologicalSorter

LAYERS = [
    {"cli"},
    {"comparing", "experiments", "conformance", "fitting"},
    {"reporting"},
    {"tournament", "policies"},
    {"evaluation", "rl", "multi"},
    {"envs"},
    {"agents", "oracles", "logs"},
    {"specs"},
    {"compiled"},
    {"auction"},
    {"utils"},
]
HEIGHT = {part: -depth for depth, layer in enumerate(LAYERS) for part in layer}
ALLOWED_IN = {
    "gymnasium": {"envs", "rl", "multi", "policies", "conformance"},
    "pettingzoo": {"multi"},
    "torch": {"rl"},
    "stable_baselines3": {"rl"},
    "polars": {"logs", "reporting"},
    "matplotlib": {"reporting", "experiments", "fitting"},
    "sklearn": {"fitting"},
    "numba": {"compiled"},
    "argparse": {"cli"},
}

# `Results` shows and plots itself. For that alone, its methods import from above when called.
SHOWING = {"fpa_gym.reporting.display", "fpa_gym.reporting.plots", "polars", "matplotlib.figure"}


def import_statements(path):
    """A file's imports, also inside functions, apart from those by which `Results` is shown."""
    tree = ast.parse(path.read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = getattr(node, "module", node.names[0].name)
            is_late = node not in tree.body
            if not (path.match("evaluation/results.py") and is_late and module in SHOWING):
                yield node


def imports(root):
    """Pairs of a part of the package and a module that it imports, also inside functions."""
    for path in (root / "fpa_gym").rglob("*.py"):
        part = path.relative_to(root / "fpa_gym").parts[0].removesuffix(".py")
        for node in import_statements(path) if part[0] != "_" else ():
            if isinstance(node, ast.Import):
                yield from ((part, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((part, [*node.module.split("."), alias.name]) for alias in node.names)


def test_imports_point_one_way(root):
    for part, (package, *inner) in imports(root):
        if package == "fpa_gym" and inner != ["__version__"] and inner[0] != part:
            assert HEIGHT[inner[0]] < HEIGHT[part], f"{part} imports {inner[0]}"
        assert part in ALLOWED_IN.get(package, {part}), f"{part} imports {package}"


def test_no_modules_import_each_other_in_a_circle(root):
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (root / "fpa_gym").rglob("*.py")
    }
    needs = {name: set() for name in paths}
    for name, path in paths.items():
        for node in import_statements(path):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                inner = f"{node.module}.{alias.name}"
                if alias.name != "__version__":
                    needs[name] |= {inner if inner in paths else node.module} & set(paths)
    assert set(TopologicalSorter(needs).static_order()) == set(paths)  # a circle raises


def test_making_and_stepping_an_environment_loads_nothing_heavy():
    script = (
        "import sys, gymnasium; env = gymnasium.make('fpa_gym:FirstPriceAuction-v0');"
        "env.reset(); env.step([0.5]);"
        "print({'numba', 'torch', 'polars', 'matplotlib', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
