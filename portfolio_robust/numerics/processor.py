"""What decides the last bits of a sum on this machine."""

import platform

import numba
import numpy as np
from llvmlite import binding
from threadpoolctl import threadpool_info


def describe_processor() -> str:
    """Name the instructions that numba, BLAS and numpy use, after any settings that pin them."""
    compiled_for = numba.config.CPU_NAME or binding.get_host_cpu_name()
    libraries = (found for found in threadpool_info() if found["user_api"] == "blas")
    blas = sorted({str(found.get("architecture", found["internal_api"])) for found in libraries})
    extensions = np.show_config(mode="dicts")["SIMD Extensions"]
    vectors = ["plain", *extensions.get("baseline", []), *extensions.get("found", [])][-1]
    return f"{platform.machine()} (numba: {compiled_for}; BLAS: {'/'.join(blas) or 'unknown'}; numpy: {vectors})"
