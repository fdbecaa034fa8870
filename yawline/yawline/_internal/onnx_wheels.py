"""ONNX Runtime's CPU and GPU wheels, which install into one folder."""

import shutil
from importlib import import_module, metadata

from yawline._internal.findings import Finding, Verdict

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
    return (
        "CUDA 13 needs driver 580 or later, and a card of compute capability 7.5 (Turing) or later. If `nvidia-smi` "
        f"shows those, get the libraries with {GPU_INSTALL}. On an older card use the CPU, or a wheel for CUDA 12: "
        f"`pip install '{GPU_WHEEL}[cuda,cudnn]<1.27'`."
    )


def check_wheels() -> Finding:
    topic, wheels = "ONNX Runtime", installed_wheels()
    named = " and ".join(f"{name} {version}" for name, version in wheels.items())
    if len(wheels) > 1:
        return Finding(topic, Verdict.FAILED, f"{named} are both installed, and overwrite each other.", EITHER)
    try:
        import_module("yawline._internal.onnx_runtime").onnxruntime.get_available_providers()
    except (ImportError, AttributeError) as error:  # removing one wheel takes the other's files with it
        return Finding(topic, Verdict.FAILED, f"It cannot be loaded: {error}.", EITHER)
    return Finding(topic, Verdict.OK, f"{named or 'It'} loads.")
