"""Builds the compiled kernels and bundles the templates. Everything else is in pyproject.toml."""

import os
import shutil
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_py import build_py

FLAGS = [] if os.name == "nt" else ["-O3", "-g0"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
}
TEMPLATE_FOLDERS = ("specs", "schemas", "examples/data")


class BuildWithTemplates(build_py):
    """`bruc init` reads these folders from bruc/bundled, or in an editable install from the checkout."""

    def run(self):
        super().run()
        if not self.editable_mode:
            bundled = Path(self.build_lib, "bruc", "bundled")
            shutil.rmtree(bundled, ignore_errors=True)
            for folder in TEMPLATE_FOLDERS:
                shutil.copytree(folder, bundled / folder, ignore=shutil.ignore_patterns("results", ".*"))


extensions = [
    Extension(".".join(source.with_suffix("").parts), [source.as_posix()], extra_compile_args=FLAGS)
    for source in sorted(Path("bruc").rglob("*.pyx"))
]
setup(
    ext_modules=cythonize(extensions, compiler_directives=DIRECTIVES, build_dir="build/cython"),
    cmdclass={"build_py": BuildWithTemplates},
)
