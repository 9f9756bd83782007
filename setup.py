"""Only what setup.cfg cannot say: the C kernels.

Without a compiler, NumPy does the scan and the attention, and there is no inverted index.
"""

import platform

from setuptools import Extension, setup

# Every Pi from the 2 on has NEON, but 32-bit compilers don't assume so.
neon = ["-march=armv7-a", "-mfpu=neon"] if platform.machine() == "armv7l" else []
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
