"""Only what setup.cfg cannot say: the scan's C kernel. Without a compiler, NumPy does its work."""

import platform

from setuptools import Extension, setup

# Every Pi from the 2 on has NEON, but 32-bit compilers don't assume so.
neon = ["-march=armv7-a", "-mfpu=neon"] if platform.machine() == "armv7l" else []
kernel = Extension(
    "earmark.search.detection._scan",
    ["search/detection/_scan.c"],
    depends=["search/detection/_scan.h"],
    extra_compile_args=["-O3", *neon],
    optional=True,
    py_limited_api=True,
)
setup(ext_modules=[kernel], options={"bdist_wheel": {"py_limited_api": "cp311"}})
