"""The vignette runner."""

import os
import traceback

import pytest

from vignettes import build

SOURCE = '''"""Not shown."""
# %% [markdown]
# # Title
#
# Prose.

# %% [hide]
import os, warnings
import matplotlib.pyplot as plt
import pandas as pd
open("litter.txt", "w").close()
# %%
print("quick:", os.environ["HETEB_QUICK"])
warnings.warn("careful")
pd.DataFrame({"x": [1 / 3, None], "n": [1, 2]}, index=pd.Index(["a|b", "c"], name="id"))
# %% [hide]
f"**{1 + 1}**"
# %% [hide]
plt.title("A line")
plt.plot([1, 2])
'''


def test_page(tmp_path):
    (tmp_path / "demo.py").write_text(SOURCE)
    (tmp_path / "helper.py").write_text("x = 1\n")
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures" / "demo-2.png").write_text("stale")
    assert list(build.sources(tmp_path)) == ["demo"]
    environment = dict(os.environ)
    blocks = build.render(tmp_path / "demo.py", tmp_path, quick=True).read_text().split("\n\n")
    assert blocks[1:3] == ["# Title", "Prose."]
    assert blocks[3].startswith('```python\nprint("quick:"')
    assert blocks[4:] == [
        "```text\nUserWarning: careful\nquick: 1\n```",
        "| id | x | n |\n| --- | --- | --- |\n| a\\|b | 0.3333 | 1 |\n| c |  | 2 |",
        "**2**",
        "![A line](figures/demo-1.png)\n",
    ]
    assert [path.read_bytes()[1:4] for path in (tmp_path / "figures").iterdir()] == [b"PNG"]
    assert not os.path.exists("litter.txt")
    assert dict(os.environ) == environment


def test_a_failure_names_its_line_and_writes_nothing(tmp_path):
    (tmp_path / "bad.py").write_text("# %%\nx = 1\n\n# %%\nx / 0\n")
    with pytest.raises(ZeroDivisionError) as caught:
        build.render(tmp_path / "bad.py", tmp_path, quick=True)
    assert traceback.extract_tb(caught.tb)[-1].line == "x / 0"
    assert not (tmp_path / "bad.md").exists()


def test_unknown_name(capsys):
    with pytest.raises(SystemExit):
        build.main(["nothing"])
    assert "no vignette is called nothing" in capsys.readouterr().err
