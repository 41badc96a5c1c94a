"""The package finds its program however it was installed."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pyarrow

PROGRAM = "import pathfork; print(pathfork.scan('string(/a)', 'a.xml')['value'][0])"


def test_the_program_is_found_in_a_target_folder_or_else_on_the_path(tmp_path: Path) -> None:
    target, tools = tmp_path / "deep/in/target", tmp_path / "tools"
    install = ["pip", "install", "--quiet", "--no-index", "--no-deps", "--target", str(target)]
    subprocess.run([sys.executable, "-m", *install, os.environ["PATHFORK_TEST_WHEEL"]], check=True)
    (tmp_path / "a.xml").write_text("<a>found</a>")
    libraries = Path(pyarrow.__file__).parents[1]
    assert str(libraries) != sysconfig.get_path("purelib"), "they must not bring another pathfork"

    def scan() -> str:
        settings = {**os.environ, "PYTHONPATH": f"{target}:{libraries}", "PATH": str(tools)}
        command = [sys.executable, "-S", "-c", PROGRAM]
        done = subprocess.run(
            command, cwd=tmp_path, env=settings, capture_output=True, text=True, check=False
        )
        return done.stdout + done.stderr

    assert scan() == "found\n"
    (target / "bin").rename(tools)
    assert scan() == "found\n"
    # Spark's --py-files, for one, brings no record of an installation.
    shutil.rmtree(next(target.glob("*.dist-info")))
    assert scan() == "found\n"
    (tools / "pathfork").unlink()
    assert "none is on the PATH" in scan()
