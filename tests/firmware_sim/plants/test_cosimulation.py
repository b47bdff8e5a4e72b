import inspect
import io
import re
import zipfile
from contextlib import closing
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import residgen
from firmware_sim.plants.cosimulation import FmuPlant, FmuWiring
from firmware_sim.toolchain.compilers import host_compiler
from synth.errors import CheckError, InputError

fmpy = pytest.importorskip("fmpy")

ITEMS = '<Item name="low" value="1"/><Item name="high" value="4"/>'
PARAMETER = 'causality="parameter" variability="fixed"'
FMI_2 = f"""<fmiModelDescription fmiVersion="2.0" modelName="lags" guid="0">
<CoSimulation modelIdentifier="lags"/>
<TypeDefinitions><SimpleType name="Gain"><Enumeration>{ITEMS}</Enumeration></SimpleType>
</TypeDefinitions><ModelVariables>{{}}</ModelVariables>
<ModelStructure><Outputs><Unknown index="3"/><Unknown index="4"/></Outputs></ModelStructure>
</fmiModelDescription>""".format(
    "".join(
        f'<ScalarVariable name="{name}" valueReference="{at}" {role}><{kind}/></ScalarVariable>'
        for name, at, role, kind in [
            *((f"u[{i + 1}]", i, 'causality="input"', "Real") for i in range(2)),
            *((f"y[{i + 1}]", 2 + i, 'causality="output"', "Real") for i in range(2)),
            *((f"A[{i // 2 + 1},{i % 2 + 1}]", 6 + i, PARAMETER, "Real") for i in range(4)),
            ("gain", 10, PARAMETER, 'Enumeration declaredType="Gain"'),
            ("direct", 11, PARAMETER, "Real"),
            ("stop", 12, PARAMETER, "Real"),
            ("strict", 13, PARAMETER, "Boolean"),
        ]
    )
)
SIZED = '<Dimension valueReference="14"/></Float64>'
FMI_3 = f"""<fmiModelDescription fmiVersion="3.0" modelName="lags" instantiationToken="0">
<CoSimulation modelIdentifier="lags"/>
<TypeDefinitions><EnumerationType name="Gain">{ITEMS}</EnumerationType></TypeDefinitions>
<ModelVariables>
<UInt64 name="size" valueReference="14" causality="structuralParameter" start="2"/>
<Float64 name="u" valueReference="0" causality="input">{SIZED}
<Float64 name="y" valueReference="2" causality="output">{SIZED}
<Float64 name="A" valueReference="6" {PARAMETER}><Dimension start="2"/><Dimension start="2"/>
</Float64>
<Enumeration name="gain" valueReference="10" {PARAMETER} declaredType="Gain"/>
<Float64 name="direct" valueReference="11" {PARAMETER}/>
<Float64 name="stop" valueReference="12" {PARAMETER}/>
<Boolean name="strict" valueReference="13" {PARAMETER}/>
<String name="label" valueReference="20" {PARAMETER}><Start value=""/></String>
</ModelVariables><ModelStructure><Output valueReference="2"/></ModelStructure>
</fmiModelDescription>"""
both_versions = pytest.mark.parametrize("description", [FMI_2, FMI_3], ids=["FMI 2", "FMI 3"])
NOTHING = np.zeros(0)


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    # FMPy wants every function of the standard. Those that the model lacks do nothing.
    wanted = "".join(inspect.getsource(import_module(f"fmpy.fmi{n}")) for n in (2, 3))
    names = set(re.findall(r"\bfmi[23][A-Z]\w+", wanted))
    rest = folder / "rest.c"
    rest.write_text("".join(f"__attribute__((weak)) int {n}() {{ return 0; }}\n" for n in names))
    sources = [Path(__file__).with_name("two_lags.c"), rest]
    library = host_compiler().library(sources, folder, ["-O0"])

    def pack(description):
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr("modelDescription.xml", description)
            for system in (fmpy.platform, fmpy.platform_tuple):
                archive.write(library, f"binaries/{system}/lags{fmpy.sharedLibraryExtension}")
        return content.getvalue()

    return pack


@pytest.fixture
def plant(packed):
    def make(description, **wiring):
        return closing(FmuPlant(packed(description), FmuWiring(sample_time=1.0, **wiring)))

    return make


@both_versions
def test_loads_and_false_data_act_at_once_as_in_a_state_space_model(plant, description):
    parameters = {"A[1,1]": 0.5, "A[1,2]": 0.25, "A[2,2]": -0.5, "gain": "high", "direct": 2}
    wiring = {"loads": {"load": "u[1]"}, "faults": {"false": "u[2]"}, "parameters": parameters}
    with plant(description, **wiring) as fmu:
        assert fmu.signals == ("y[1]", "y[2]")
        state = np.zeros(2)
        for u in np.random.default_rng(0).standard_normal((5, 2)):
            assert fmu.read(u[:1], np.zeros(1)) == pytest.approx(state + 2 * u * [1, 0])
            assert fmu.read(u[:1], u[1:]) == pytest.approx(state + 2 * u)
            fmu.advance(u[:1], u[1:], False)
            state = np.array([[0.5, 0.25], [0, -0.5]]) @ state + 4 * u


def test_a_scenario_names_whole_arrays_and_their_elements(packed, tmp_path):
    (tmp_path / "lags.fmu").write_bytes(packed(FMI_3))
    (tmp_path / "day.toml").write_text("""
        [plant]
        kind = "fmu"
        file = "lags.fmu"
        sample_time = 1
        signals = { level = "y" }
        loads = ["u[1]"]
        parameters = { A = [[0, 1], [0, 0]], gain = 4 }
        [[scenario]]
        name = "step"
        duration = 3
        event = [{ kind = "load_step", start = 2, size = { "u[1]" = 0.5 } }]
    """)
    residgen.simulate(tmp_path / "day.toml", tmp_path / "out", jobs=1)
    header, *rows = (tmp_path / "out/step.csv").read_text().splitlines()
    assert header == "run,time,level[1],level[2],u[1]"
    # u[2] keeps its start value of 3.
    assert np.loadtxt(rows, delimiter=",")[:, 2:4].tolist() == [[0, 0], [0, 12], [12, 12], [14, 12]]


def test_a_structural_parameter_sizes_the_arrays(plant):
    with plant(FMI_3, loads=("u",), parameters={"u": 7, "direct": 1, "size": 1}) as fmu:
        assert (fmu.signals, fmu.loads) == (("y[1]",), ("u[1]",))
        assert fmu.read(np.ones(1), NOTHING).tolist() == [8]


@both_versions
@pytest.mark.parametrize("stop", [2, 2.5])
def test_the_fmu_may_end_the_simulation(plant, description, stop):
    with plant(description, signals=("y[2]", "gain"), parameters={"stop": stop}) as fmu:
        for _ in range(2):
            fmu.advance(NOTHING, NOTHING, False)
        assert fmu.read(NOTHING, NOTHING).tolist() == [3, 1]
        with pytest.raises(CheckError, match=f"the FMU ended the simulation after {stop} s"):
            fmu.advance(NOTHING, NOTHING, False)


def test_an_fmu_that_refuses_to_be_read_between_steps_still_runs(plant):
    wiring = {"loads": ("u",), "parameters": {"strict": True}}
    with plant(FMI_3, **wiring) as fmu, pytest.raises(CheckError, match="feedthrough = false"):
        fmu.read(np.ones(2), NOTHING)
    denying = FMI_3.replace(
        '<Output valueReference="2"', '<Output valueReference="2" dependencies=""'
    )
    for description, feedthrough in ((FMI_3, False), (denying, True)):
        with plant(description, **wiring, feedthrough=feedthrough) as fmu:
            fmu.read(np.ones(2), NOTHING)
            fmu.advance(np.ones(2), NOTHING, False)
            assert fmu.read(np.zeros(2), NOTHING).tolist() == [1, 4]


@pytest.mark.parametrize(
    ("wiring", "words"),
    [
        ({"signals": ("y[0]",)}, r'count from 1, and the last is "y\[2\]"'),
        ({"signals": ("stop[1]",)}, "It is no array"),
        ({"signals": ("label",)}, "is a String, and not a number"),
        ({"loads": ("y[1]",)}, r'no input "y\[1\]"'),
        ({"parameters": {"gain": 2}}, r'cannot be 2. Its items are "low" \(1\), "high" \(4\)'),
        ({"parameters": {"A": np.ones((1, 2))}}, "holds 2 by 2 values, not 1 by 2"),
        ({"parameters": {"size": -1}}, "holds 0 to"),
        ({"parameters": {"stop": "never"}}, "is a Float64, and cannot be set to never"),
    ],
)
def test_wrong_wiring_is_explained(plant, wiring, words):
    with pytest.raises(InputError, match=words):
        plant(FMI_3, **wiring)
