"""What a heavy call needs around its kernels: threads, memory, Ctrl-C and a progress bar."""

from .chunks import Chunks
from .kernels import kernels
from .progress import progress_bar
from .threads import thread_count
from .versions import show_versions

__all__ = ["Chunks", "kernels", "progress_bar", "show_versions", "thread_count"]
