import errno
import os
from pathlib import Path

import jax
import pytest

from jaxclsim import api
from jaxclsim.cli.config import paths
from jaxclsim.cli.jobs import compile_cache
from jaxclsim.solvers import traces

EXACT = "data.path=prices.csv solver=exact investors=single"


@pytest.fixture
def programs():
    """Three programs of 200 MB that take no room, the one used longest ago first."""
    Path("programs").mkdir()
    paths = [Path(f"programs/jit_f-{str(age) * 64}-cache") for age in range(3)]
    for path, used, written in zip(paths, (10, 20, 30), (10, 5, 1), strict=True):
        with path.open("wb") as file:
            file.truncate(200_000_000)
        os.utime(path, (used, written))
    return paths


def test_even_the_smallest_programs_are_kept_in_a_private_cache(command):
    command(f"{EXACT} compile_cache=programs")
    before = set(Path("programs").iterdir())
    jax.jit(lambda value: value + 7)(1.0)
    assert set(Path("programs").iterdir()) > before
    assert Path("programs").stat().st_mode & 0o077 == 0


def test_the_programs_used_longest_ago_go_first_and_nothing_else(command, programs):
    Path("programs/my-cache").write_text("not a program")
    os.utime("programs/my-cache", (0, 0))
    command(f"{EXACT} compile_cache=programs")
    assert [path.exists() for path in programs] == [False, True, True]
    command(f"{EXACT} compile_cache=programs compile_cache_mb=250")
    assert [path.exists() for path in programs] == [False, False, True]
    assert Path("programs/my-cache").exists()


def test_the_limit_knows_the_files_that_jax_and_the_solvers_write():
    compile_cache.use("programs")
    jax.jit(lambda value: value + 8)(1.0)
    traces.compiled(abs, (1.0,), "", ())
    assert {path.name[-6:] for path in Path("programs").iterdir()} == {"-cache", "-trace"}
    compile_cache.trim("programs", 1e-6)
    assert not list(Path("programs").iterdir())


def test_a_folder_shared_with_other_work_is_trimmed_only_on_request(programs, monkeypatch):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "programs")
    compile_cache.use(True)
    compile_cache.trim(True, None)
    assert programs[0].exists()
    compile_cache.trim(True, 500)
    assert not programs[0].exists()


def run_a_program(folder):
    """As a new process would. Gives the notes."""
    with compile_cache.kept(folder, None) as notes:
        assert traces.compiled(lambda value: value + 9, (1.0,), "", ())() == [10]
        traces._programs.clear()
    return notes


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("length", [0, 100])
def test_an_entry_that_was_cut_off_is_replaced_in_silence_and_no_other(length):
    run_a_program("programs")
    (entry,) = Path("programs").glob("*lambda*-cache")
    other = entry.with_name(f"{entry.name[:-70]}{'0' * 64}-cache")
    other.write_bytes(entry.read_bytes())
    os.truncate(entry, length)
    assert run_a_program("programs") == []
    assert other.exists() and entry.stat().st_size == pytest.approx(other.stat().st_size, rel=0.1)


@pytest.mark.filterwarnings("error")
def test_a_cache_that_cannot_be_written_gives_one_note(command, monkeypatch):
    def refuse(*_):  # Permissions would not stop root.
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    def optimize(*arguments, **keywords):
        assert [jax.jit(lambda value, n=n: value + n)(1) for n in (11, 12)] == [12, 13]
        return usual(*arguments, **keywords)

    usual = api.optimize
    monkeypatch.setattr("jax._src.lru_cache.LRUCache.put", refuse)
    monkeypatch.setattr(api, "optimize", optimize)
    done = command(f"{EXACT} compile_cache=programs")
    (note,) = done.err.splitlines()
    assert (
        done.status == 0
        and "programs: Read-only file system)" in note
        and "compile_cache=FOLDER" in note
    )


def test_a_url_is_left_to_jax(monkeypatch):
    """The part of JAX that would open it is replaced, so nothing is sent."""
    asked, url = [], "gs://bucket/programs"
    monkeypatch.setattr("jax._src.compilation_cache.get_file_cache", asked.append)
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", url)
    for wanted in (True, paths.anchored({"compile_cache": url}, "/elsewhere")["compile_cache"]):
        assert run_a_program(wanted) == []
    assert set(asked) == {url} and [path.name for path in Path().iterdir()] == ["prices.csv"]
