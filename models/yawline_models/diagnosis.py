"""Whether ONNX Runtime is installed soundly, and which device it will use."""

import shutil
from collections.abc import Iterator
from importlib import metadata

from yawline.errors import InputError
from yawline.findings import Finding, Verdict

__all__ = ["check_runtime", "cuda_advice"]

CPU_WHEEL, GPU_WHEEL = "onnxruntime", "onnxruntime-gpu"
REINSTALL = f"Run `pip uninstall -y {CPU_WHEEL} {GPU_WHEEL}`, then install one: "
GPU_INSTALL = f"`pip install '{GPU_WHEEL}[cuda,cudnn]'`"
EITHER = f"{REINSTALL}`pip install {CPU_WHEEL}`, or for CUDA {GPU_INSTALL}."


def installed_wheels() -> dict[str, str]:
    found = {name: next(iter(metadata.distributions(name=name)), None) for name in (CPU_WHEEL, GPU_WHEEL)}
    return {name: wheel.version for name, wheel in found.items() if wheel}


def cuda_advice() -> str:
    """The likeliest reason why CUDA is not in use, with its remedy."""
    wheels = installed_wheels()
    if len(wheels) > 1:
        return f"The CPU and GPU wheels are both installed, and overwrite each other. {REINSTALL}{GPU_INSTALL}."
    if GPU_WHEEL not in wheels:
        return f"The installed wheel is for the CPU alone. {REINSTALL}{GPU_INSTALL}."
    if not shutil.which("nvidia-smi"):
        return "No NVIDIA driver is to be seen. Install it; in a container, pass the GPU in."
    return f"Check that `nvidia-smi` lists the GPU with CUDA 13 or later, and get the libraries with {GPU_INSTALL}."


def check_runtime() -> Iterator[Finding]:
    topic, wheels = "ONNX Runtime", installed_wheels()
    named = " and ".join(f"{name} {version}" for name, version in wheels.items())
    if len(wheels) > 1:
        yield Finding(topic, Verdict.FAILED, f"{named} are both installed, and overwrite each other.", EITHER)
        return
    try:
        from yawline_models.estimator import Estimator
        from yawline_models.runtime import CUDA

        provider = Estimator(device="auto").provider
    except (ImportError, AttributeError) as error:  # removing one wheel takes the other's files with it
        yield Finding(topic, Verdict.FAILED, f"It cannot be loaded: {error}.", EITHER)
    except InputError as error:
        yield Finding(topic, Verdict.FAILED, "The model cannot be run.", str(error))
    else:
        unused_gpu = provider != CUDA and (GPU_WHEEL in wheels or shutil.which("nvidia-smi"))
        fact = f"{named or 'It'} runs the model on {provider}."
        yield Finding(topic, Verdict.WARNING, fact, cuda_advice()) if unused_gpu else Finding(topic, Verdict.OK, fact)
