"""Only what setup.cfg cannot say: the C kernels, and which system has 32 bits.

Without a compiler, NumPy does the scan and the attention, and there is no inverted index.
"""

import configparser
import platform
import sys

from setuptools import Extension, setup

# A 32-bit system on a Pi 4 or 5 has a 64-bit kernel, and calls itself aarch64 or armv8l. No marker
# can tell, so there the markers for armv7l are given that name.
is_arm32 = platform.machine().startswith(("arm", "aarch")) and sys.maxsize < 2**32
(config := configparser.ConfigParser()).read("setup.cfg", "utf-8")
requirements = config["options"]["install_requires"]
if is_arm32:
    requirements = requirements.replace('"armv7l"', f'"{platform.machine()}"')

# Every Pi from the 2 on has NEON, but 32-bit compilers don't assume so.
neon = ["-march=armv7-a", "-mfpu=neon"] if is_arm32 and platform.machine() != "armv6l" else []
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
setup(
    install_requires=requirements.strip().splitlines(),
    ext_modules=kernels,
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
