import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_plan_names_only_tests_that_exist():
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs/design/testplan.md").read_text("utf-8")))
    source = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert named and named <= set(re.findall(r"^def (test_\w+)", source, re.MULTILINE))
