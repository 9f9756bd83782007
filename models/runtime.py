"""Running a TFLite graph, with LiteRT or on 32-bit ARM with tflite-runtime."""

import ctypes
import mmap
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from earmark.dsp.arrays import Floats
from earmark.models.graph import Graph
from earmark.models.quiet import without_stderr


def _release_mapped(path: Path) -> None:
    """Let go of a file's pages. The runtime keeps its graph mapped, but uses a copy."""
    name = str(path.resolve())
    with suppress(OSError):
        for line in Path("/proc/self/maps").read_text(errors="replace").splitlines():
            if line.endswith(name) and line.split()[1] == "r--s":
                start, end = (int(address, 16) for address in line.split()[0].split("-"))
                span = ctypes.c_void_p(start), ctypes.c_size_t(end - start)
                ctypes.CDLL(None).madvise(*span, mmap.MADV_DONTNEED)


@cache
def _interpreter() -> Any:
    try:
        from ai_edge_litert.interpreter import Interpreter
    except ImportError:
        from tflite_runtime.interpreter import Interpreter
    graph = Graph()
    with without_stderr():  # The runtime announces itself with its first graph.
        Interpreter(
            model_content=graph.serialised(graph.softmax(graph.input(1)))
        ).allocate_tensors()
    return Interpreter


class Network:
    """A loaded graph. Raises `ValueError` or `RuntimeError` if the file doesn't hold one."""

    def __init__(self, graph: Path | bytes, threads: int = 1, *, stays: bool = True) -> None:
        source = (
            {"model_content": graph} if isinstance(graph, bytes) else {"model_path": str(graph)}
        )
        self._interpreter = model = _interpreter()(**source, num_threads=threads)
        model.allocate_tensors()
        if stays and isinstance(graph, Path):
            _release_mapped(graph)
        self._inputs = [model.tensor(each["index"]) for each in model.get_input_details()]
        self._outputs = [each["index"] for each in model.get_output_details()]

    def __call__(self, *inputs: ArrayLike) -> list[Floats]:
        """Return the outputs. One thread at a time may call."""
        for view, value in zip(self._inputs, inputs, strict=True):
            view()[...] = value
        self._interpreter.invoke()
        return list(map(self._interpreter.get_tensor, self._outputs))
