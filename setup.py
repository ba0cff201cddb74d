"""Adds the C library to a wheel. All else is in pyproject.toml.

The library is loaded through ctypes, so one wheel serves every version of Python. An editable
install needs none: a checkout compiles its own, as golden/native/library.py says.
"""

import runpy
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

native = runpy.run_path(str(Path(__file__).absolute().parent / "golden" / "native" / "build.py"))


class BuildWithLibrary(build_py):
    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        output = Path(self.build_lib, "linespiht", "golden", "native", native["NAME"])
        output.unlink(missing_ok=True)
        if not (compiler := native["find_compiler"]()):
            self.warn("there is no C compiler, so the one-pass order will run in plain Python")
            return
        try:
            native["compile_library"](compiler, output)
        except native["CompileError"] as error:
            self.warn(f"the C library does not compile ({error}), so plain Python will serve")


class WheelForAnyPython(bdist_wheel):
    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


class ForOnePlatform(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(
    distclass=ForOnePlatform,
    cmdclass={"build_py": BuildWithLibrary, "bdist_wheel": WheelForAnyPython},
)
