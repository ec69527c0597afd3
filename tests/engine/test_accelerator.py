"""What can be checked for a GPU without one: the programs lower for CUDA, as few and wide steps."""

import functools
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import jaxecon as je
from jaxecon.engine.program import Program
from jaxecon.montecarlo.draws import Source
from jaxecon.montecarlo.replication import Design, Paths, replications
from jaxecon.montecarlo.workers import batch_for
from jaxecon.runs.options import Options
from jaxecon.runs.programs import program_for
from jaxecon.simulation.prepare import prepare


def gpu(gigabytes):
    return SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": gigabytes * 2**30})


def on_gpu(model, data, start, end, gigabytes=16):
    _, run = prepare(je.estimate(model, data), data, start, end, Options())
    run.__dict__["devices"] = [gpu(gigabytes)]
    return run


@pytest.fixture(scope="module")
def run():
    return on_gpu(*je.examples.load("us_macro"), "2000Q1", "2003Q4")


def gradient(program, arrays):
    return jax.grad(lambda x: program.paths(arrays._replace(exogenous=x)).sum())(arrays.exogenous)


def batch(program, arrays):
    design, warm_start = Design(Paths(), (Source("mixed", (0, 1)),)), program.solve(arrays).warm_start
    return replications(program, design, arrays, warm_start, None, np.zeros(2, np.uint32), [np.eye(2)], np.arange(4096))


def lowered(function, run):
    with jax.enable_x64(True):
        exported = jax.export.export(jax.jit(functools.partial(function, run.program)), platforms=["cuda"])(run.arrays)
    assert exported.platforms == ("cuda",)
    return exported.mlir_module()


@pytest.mark.parametrize("function", [Program.solve, batch, gradient])
def test_lowers_for_cuda_without_host_calls_or_a_branch_for_each_instruction(run, function):
    text = lowered(function, run)
    assert not any(word in text for word in ("callback", "xla_cpu"))
    assert text.count("stablehlo.case") == 2 * (function is batch)  # the generator's two, outside every loop


def test_a_model_with_leads_lowers_for_cuda():
    model = je.parse_model("MODEL\nIDENTITY> y\nEQ> y = LOG(TSLEAD(y)) + g + 0.1*TSLAG(y)\nEND")
    assert "callback" not in lowered(gradient, on_gpu(model, je.examples.load("klein1")[1], 1930, 1935))


def test_an_accelerator_gets_the_wide_lowering_and_batches_that_fit_its_memory(run):
    assert program_for(run.model, run.method, gpu(1)).lowering.name == "wide"
    small = on_gpu(*je.examples.load("us_macro"), "2000Q1", "2003Q4", 1)
    fixed, each = run.program.bytes_per_lane
    assert 2**27 < batch_for(small, 10**6) * (fixed + 16 * each) <= 2**28
    assert batch_for(small, 10**6) < batch_for(run, 10**6)
    assert batch_for(run, 1000) == 1024


@pytest.mark.slow
def test_the_solution_and_its_gradient_on_a_mesh_and_without_jit():
    run = subprocess.run(
        [sys.executable, Path(__file__).with_name("on_two_devices.py")], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
