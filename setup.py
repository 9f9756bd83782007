"""Only what setup.cfg cannot say: the C kernels.

Without a compiler, NumPy does the scan and the attention, and there is no inverted index.
"""

import platform
import sys

from setuptools import Extension, setup

if platform.machine() == "aarch64" and sys.maxsize < 2**32:
    sys.exit(
        "This 32-bit system has a 64-bit kernel, so pip would look for the wrong packages."
        " Upgrade pip, and run the same command again with `linux32` before it."
    )
# Every Pi from the 2 on has NEON, but 32-bit compilers don't assume so.
neon = ["-march=armv7-a", "-mfpu=neon"] if platform.machine() in ("armv7l", "armv8l") else []
kernels = [
    Extension(
        "earmark." + path.replace("/", "."),
        [f"{path}.c"],
        depends=[f"{path}.h"],
        extra_compile_args=["-O3", *neon, *flags],
        optional=True,
        py_limited_api=True,
    )
    for path, *flags in (
        ["search/detection/_scan"],
        ["search/inverted/_postings"],
        # A compiler vectorises sums of floats only if it may reorder them.
        ["models/words/_attention", "-ffast-math"],
    )
]
setup(ext_modules=kernels, options={"bdist_wheel": {"py_limited_api": "cp311"}})
