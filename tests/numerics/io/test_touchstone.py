import numpy as np
import pytest

from numerics.errors import InputError
from tests.tables import DB, DEG, F, G, assert_response, read, rows


def network(ports):
    return G[:, None, None] * (10 * np.arange(1, ports + 1)[:, None] + np.arange(1, ports + 1))


def lines(entries):
    """Four entries to a line, as the standard asks."""
    text = ""
    for f, row in zip(F.tolist(), entries.reshape(len(F), -1).tolist(), strict=True):
        parts = [f"{x.real} {x.imag}" for x in row]
        text += f"{f} " + "\n".join(" ".join(parts[k : k + 4]) for k in range(0, len(parts), 4)) + " ! remark\n"
    return text


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ("# GHz S RI R 50", (F / 1e9, G.real, G.imag)),
        ("# mhz s db r 75", (F / 1e6, DB, DEG)),
        ("#  R 50 MA  KHZ S", (F / 1e3, abs(G), DEG)),
        ("# Hz Z RI R 50", (F, G.real / 50, G.imag / 50)),
        ("# Hz Y RI R 50", (F, G.real * 50, G.imag * 50)),
    ],
)
@pytest.mark.parametrize("name", ["a.s1p", "a.txt"])
def test_the_option_line_decides(options, columns, name):
    found = read(f"! made up\n{options}\n!freq ReS11 ImS11\n{rows(*columns, mark=' ')}", name)
    assert_response(found)
    assert not found.assumed


def test_the_standards_defaults_are_said():
    found = read("#\n" + rows(F / 1e9, abs(G), DEG, mark="\t"), "a.S1P")
    assert_response(found)
    assert "GHz" in found.assumed[0]


@pytest.mark.parametrize("ports", [2, 3, 4, 5])
@pytest.mark.parametrize("suffix", ["s{}p", "dat"])
def test_any_number_of_ports(ports, suffix):
    S = network(ports)
    noise = "10 0.7 0.6 69 0.4\n20 2.7 0.5 -33 0.4\n" * (ports == 2)
    text = "# Hz S RI R 50\n" + lines(S.mT if ports == 2 else S) + noise
    assert_response(read(text, "a." + suffix.format(ports)), S)


def second_version(keywords, entries, ports=2, count=9):
    head = f"[Version] 2.0\n# Hz Z RI R 50\n[Number of Ports] {ports}\n{keywords}\n[Number of Frequencies] {count}\n"
    return f"{head}[Reference] 50\n{' 75' * (ports - 1)}\n[Network Data]\n{lines(entries)}[End]\n"


def test_second_version():
    Z = network(2)
    assert_response(read(second_version("[Two-Port Data Order] 12_21", Z), "a.ts"), Z)
    assert_response(read(second_version("[Two-Port Data Order] 21_12", Z.mT), "a.s2p"), Z)
    for ports in (2, 3):
        Z = network(ports) + network(ports).mT
        for half, indices in (("Lower", np.tril_indices), ("Upper", np.triu_indices)):
            keywords = f"[Two-Port Data Order] 21_12\n[Matrix Format] {half}"
            assert_response(read(second_version(keywords, Z[:, *indices(ports)], ports)), Z)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# Hz S RI R 50\n" + lines(network(2))[:-60], "truncated or damaged"),
        (second_version("", network(2), count=10), "declares 10 frequencies"),
        ("[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n[Reference] 50", "at least 2 frequencies"),
        ("# furlongs S RI\n1 2 3", "option line"),
    ],
)
def test_faults_are_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, "a.s2p")
