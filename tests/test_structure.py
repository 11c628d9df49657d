"""The layers of the source point one way."""

import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_python_modules_import_in_no_circle():
    package = ROOT / "python" / "bfcopula"
    modules = {path.relative_to(package).with_suffix("").parts: path for path in package.rglob("*.py")}
    imports = {}
    for module, path in modules.items():
        nodes = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        targets = [(*module[: -node.level], *node.module.split(".")) for node in nodes if node.level and node.module]
        imports[module] = [target if target in modules else (*target, "__init__") for target in targets]
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) >= len(modules) > 40


def test_cpp_layers_include_only_those_below_and_pricing_names_no_family():
    allowed = {"numerics": set(), "copulas": {"numerics"}, "margins": {"numerics"}}
    allowed |= {layer: {"numerics", "copulas"} for layer in ("fitting", "simulation")}
    allowed["aggregation"] = {"numerics", "copulas", "margins", "simulation"}
    allowed["credit"] = {"aggregation", *allowed["aggregation"]}
    allowed |= {"insurance": {"credit", *allowed["credit"]}, "io": {"numerics", "copulas", "margins"}}
    includes = [
        (path.relative_to(ROOT / "cpp" / "src").parts[0], header)
        for path in (ROOT / "cpp" / "src").rglob("*.?pp")
        for header in re.findall(r'#include "(.*)"', path.read_text("utf-8"))
    ]
    assert len(includes) > 200
    assert {own for own in includes if own[1].split("/")[0] not in {own[0], "bfcopula", *allowed[own[0]]}} == set()
    families, pricing = (
        "frechet|elliptical|archimedean|grid|mixture",
        ("simulation", "aggregation", "credit", "insurance"),
    )
    assert [own for own in includes if own[0] in pricing and re.match(f"copulas/({families})/", own[1])] == []
