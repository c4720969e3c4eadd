import pytest

# Three decisions, worth 0.9, 0.5 and 0.2.
PROGRAM = """?::d(1). ?::d(2). ?::d(3).
0.9::q(1) :- d(1). 0.5::q(2) :- d(2). 0.2::q(3) :- d(3).
query(q(1)). query(q(2)). query(q(3)).
"""


@pytest.fixture
def spec(tmp_path):
    """Writes a spec beside two programs, one of which consults the other, and their optima."""
    (tmp_path / "set").mkdir()
    (tmp_path / "set/one.pl").write_text(PROGRAM)
    (tmp_path / "set/two.pl").write_text(":- consult('one.pl').\n")
    (tmp_path / "expected.tsv").write_text(
        "file\tk\tobjective\nset/one.pl\t1\t0.9\nset/two.pl\t2\t1.4\n"
    )

    def write(text):
        (tmp_path / "spec.toml").write_text(text)
        return tmp_path / "spec.toml"

    return write
