import re
from pathlib import Path

import pytest

import xlogscore

BASE = {"errors", "version"}
ENGINE = BASE | {"theory", "kernels", "fields"}
MAY_IMPORT = {
    "errors": set(),
    "theory": BASE,
    "kernels": set(),
    "fields": BASE | {"kernels"},
    "scores": ENGINE,
    "diagnostics": ENGINE | {"scores"},
    "stats": ENGINE | {"scores", "diagnostics"},
    "io": BASE | {"fields"},
    "plot": BASE | {"fields"},
    "tutorial": BASE,
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    root = Path(xlogscore.__file__).parent
    sources = [
        path.read_text() for path in (*root.glob(f"{layer}.py"), *root.glob(f"{layer}/*.py"))
    ]
    assert sources
    imported = set(
        re.findall(
            r"^\s*(?:from|import) xlogscore(?:\.| import )(\w+)", "".join(sources), re.MULTILINE
        )
    )
    assert imported - {layer} <= MAY_IMPORT[layer]
