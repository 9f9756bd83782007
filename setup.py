"""Only what setup.cfg cannot say: the scan's C kernel. Without a compiler, NumPy does its work."""

from setuptools import Extension, setup

kernel = Extension(
    "earmark.search._scan",
    ["search/_scan.c"],
    extra_compile_args=["-O3"],
    optional=True,
    py_limited_api=True,
)
setup(ext_modules=[kernel], options={"bdist_wheel": {"py_limited_api": "cp311"}})
