"""The expected values of the formulas are those that XPPAUT 6.11 prints."""

import warnings

import numpy as np
import pytest

import phasecoupling as pc
from phasecoupling.toolkit.formulas.equations import read_equations
from phasecoupling.toolkit.formulas.files import read_model

VAN_DER_POL = """\
# van der Pol, with everything that a plain file may hold
" a comment for the window
Param Half = 0.5, unused=3 drive=0
number ONE=1
!mu=2*half
damping(u)=mu*(one - u**2)   # a function
X'=y
dY/dt=friction - x + \\
  drive*sin(t)
friction=if(mu>0)then(damping(x)*y)else(0)
x(0)=2
aux energy=erf(x)*unused
bndry x-x'
set fast {half=2}
@ total=100, meth=cvode
done
z'=delay(z,1)
"""


@pytest.fixture
def write(tmp_path):
    def written(text, encoding="utf-8"):
        (tmp_path / "model.ODE").write_bytes(text.encode(encoding))
        return tmp_path / "model.ODE"

    return written


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (str, "utf-8"),
        (str.upper, "utf-16"),
        (lambda text: "# Rössler\r\n" + text.replace("\n", " \r\n"), "cp1252"),
        (lambda text: text.replace("\n", "\r").replace(" ", "\t"), "utf-8-sig"),
    ],
)
def test_a_plain_file(write, vdp, change, encoding):
    with warnings.catch_warnings(action="error"):
        osc = pc.Oscillator.from_file(write(change(VAN_DER_POL), encoding), {"Y": "cos(psi)"})
    assert osc.period == pytest.approx(vdp.period, abs=1e-11)
    assert (osc.first_order - vdp.first_order).norm() < 1e-10


@pytest.mark.parametrize(
    "line",
    [
        "option none.opt",
        "OPTIONS /a/b.opt",
        "o ../b[1].opt",
        "option <b.opt>",
        "option meth=discrete",
    ],
)
def test_a_file_of_options_is_ignored(write, line):
    model = read_model(write(f"{line}\no = 2\no2 (u)=u\nx'=o*y\ny'=o2(x)\n"), {})
    assert model["equations"] == {"x": "o*y", "y": "o2(x)"}
    assert model["definitions"] == {"o": "2", "o2(u)": "u"}


@pytest.mark.parametrize(
    ("lines", "start"),
    {
        "par a=3\nparam x(0)=2": 0,
        "p x(0) = 2, a=3": 0,
        "init x=5\nnumber a=3 x(0)=2": 5,
        "x(0)=5\npar a=3,z(0)=a": 5,
    }.items(),
)
def test_a_start_value_among_the_parameters_has_no_effect(write, lines, start):
    with pytest.warns(pc.ModelWarning, match=r"\(0\)=. is listed as a parameter"):
        model = read_model(write(f"{lines}\nx'=a*y\ny'=x\n"), {})
    assert float(model["start"]["x"]) == start
    assert model["parameters"] == {"a": "3"}


def test_changes_reach_derived_parameters(write):
    path = write(VAN_DER_POL)
    assert pc.Oscillator.from_file(path, parameters={"HALF": 2}).period == pytest.approx(
        10.203523691
    )
    with pytest.raises(ValueError, match="depends on t"):
        pc.Oscillator.from_file(path, parameters={"drive": 1})
    with pytest.warns(pc.ModelWarning, match="'hlaf'.*Did you mean 'half'"):
        pc.Oscillator.from_file(path, parameters={"hlaf": 2})


@pytest.mark.parametrize(
    ("formula", "value"),
    {
        **{"2^3^2": 64, "-2^2": -4, "3-1>0": 2, "3>1+5": 6, "2*3>5": 0, "-1>0": -1, "2>1^0": 1},
        **{"1+1&0": 1, "0|1*3": 1, "1|0+2": 3, "-a&1": 1, "not(0)+1": 2, "a==2": 1, "a!=2": 0},
        **{"mod(-1,3)": 2, "mod(4,-3)": 1, "mod(-4,-3)": -4, "flr(-1.5)": -2, "1 2": 12},
        **{"heav(0)": 1, "sign(0)": 0, "log(10)": np.log(10), "a>=2": 1, "-a*3+1": -5},
        **{"not(a)>2.5": 1, "not(a)^0": 0, "not(0)*5": 5, "1+not(a)<1": 2, "5*(not(0))": 5},
        **{"normal(3,0)+0*ran(1)": 3, "1+\\ ignored\n2": 3, "1 % a comment": 1},
        "2*if(a<1)then(5)else(6)^2": 72,
    }.items(),
)
def test_xppauts_meaning_holds(write, formula, value):
    parsed = read_equations(force=None, **read_model(write(f"p a=2\nx'={formula}\ny'=a"), {}))
    assert float(parsed.drift[0]) == pytest.approx(value)


@pytest.mark.parametrize(
    ("line", "cause"),
    {
        "z'=delay(x,1)": "a delay",
        "\x1b[32mz'=1": "a terminal's colour code",
        "global 1 x-1 {x=0}": "a reset",
        "z=poisson(1)": "noise",
        "z=5*not(x)": "XPPAUT loses",
        "%[1..3]": "an array",
        "table f f.tab": "a table",
        "u[1..5]'=-u[j]": "an array",
        "markov z 2": "a Markov process",
        "z(t)=int{exp(-t)#z}": "an integral equation",
        "0=z-x": "an algebraic equation",
        "z(t+1)=z": "a map",
        "@ meth=discrete": "a map",
        "#include more.ode": "an included file",
        "par a=8/3": "a must be a plain number",
        "par a=0,5": ".*the decimal mark",
        "init x(0)=2": ".*leave out the brackets",
        "y'=1": "'y' is defined twice",
        "frobnicate 3": "cannot read",
    }.items(),
)
def test_the_rest_is_refused_by_name_and_line(write, line, cause):
    with pytest.raises(ValueError, match=f"line 3: {cause}"):
        pc.Oscillator.from_file(write(f"x'=y\ny'=-x\n{line}\n"))
