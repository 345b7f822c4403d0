"""Pages as notebooks, so that MyST-NB runs their Python blocks and shows what those print and draw.

The pages stay plain Markdown, which reads as well in the repository. Only `python` blocks are ever run.
"""

import importlib.util
import re

from jupyter_client import AsyncKernelManager
from nbformat import NotebookNode, v4

# MyST-NB has no setting for this, and without it every kernel warns that its connection is open.
AsyncKernelManager.transport_encryption = "auto"

_BLOCK = re.compile(r"^```python\n(.*?)\n```$", re.MULTILINE | re.DOTALL)
# A page behaves as a script does, but shows its figures, and no progress bar or path of a temporary file.
_SETUP = """
import os, warnings
import pandas
from spatialpanel._runtime import progress
progress._QUIET_SECONDS = float("inf")
os.environ.update(MPLBACKEND="module://matplotlib_inline.backend_inline", PWD=os.getcwd())
get_ipython().ast_node_interactivity = "none"
warnings.formatwarning = lambda message, category, *_, **__: f"{category.__name__}: {message}\\n"
pandas.set_option("display.width", 110, "display.max_columns", 20, "display.precision", 4)
"""


def read(text: str) -> NotebookNode:
    parts = _BLOCK.split(text)
    cells = [(v4.new_markdown_cell, v4.new_code_cell)[at % 2](part) for at, part in enumerate(parts)]
    code = "".join(parts[1::2])
    runs = bool(code) and ("rcompat" not in code or importlib.util.find_spec("rpy2") is not None)
    setup = v4.new_code_cell(_SETUP, metadata={"tags": ["remove-cell"]})
    metadata = {
        "kernelspec": {"name": "python3", "display_name": "Python", "language": "python"},
        "language_info": {"name": "python", "pygments_lexer": "python"},
        "mystnb": {} if runs else {"execution_mode": "off"},
    }
    return v4.new_notebook(cells=[cells[0], setup, *cells[1:]], metadata=metadata)
