"""What a heavy call needs around its kernels: threads, memory, Ctrl-C and a progress bar."""

from .chunks import Chunks
from .kernels import kernels, thread_count
from .progress import progress_bar

__all__ = ["Chunks", "kernels", "progress_bar", "thread_count"]
