#!/bin/bash
# Run the filter's tests on Debian's 64-bit ARM Python under qemu-user, so that numba compiles for
# the instruction set of a Raspberry Pi 4. Arguments replace pytest's default tests.
set -euo pipefail
# shellcheck source=tests/emulated/common.sh
. "$(dirname "$0")/common.sh"
need mmdebstrap:mmdebstrap qemu-aarch64-static:qemu-user-static \
    aarch64-linux-gnu-ld:binutils-aarch64-linux-gnu

root=$cache/arm64-root
if [ ! -d "$root" ]; then
    rm -rf "$root.part"
    # Only unpacked, so the host needs no binfmt handler.
    mmdebstrap --variant=extract --architectures=arm64 --skip=check/qemu \
        --include=python3,libstdc++6 "$suite" "$root.part"
    mv "$root.part" "$root"
fi

# filterpy is published only as source, though it is pure Python.
"$python" -m pip wheel --quiet --no-deps --wheel-dir "$work/pure" filterpy
pip_for aarch64 install --target "$work/site" --find-links "$work/pure" \
    "$(build_wheel)" filterpy hypothesis pytest pytest-timeout

# The host's cross linker stands in for the Pi's own.
mkdir "$work/bin"
printf '#!/bin/sh\nexec aarch64-linux-gnu-ld -L %q "$@"\n' "$root/lib/aarch64-linux-gnu" >"$work/bin/ld"
chmod +x "$work/bin/ld"

arm_python() {
    PATH=$work/bin:$PATH qemu-aarch64-static -cpu cortex-a72 -L "$root" -E "PYTHONHOME=$root/usr" \
        -E "PYTHONPATH=$work/site" -E "NUMBA_CACHE_DIR=$work/numba" "$root/usr/bin/python3" "$@"
}

cd "$checkout"
arm_python -c '
import llvmlite.binding
triple = llvmlite.binding.get_process_triple()
print("numba compiles for", triple)
assert triple.startswith("aarch64")'
# The test that is left out starts the installed command, and none is.
(($#)) || set -- tests/test_jit.py tests/{engine,cell,observations,paper/test_filter.py,pack/test_filters.py} -k "not socd_compile"
arm_python -m pytest -p no:cacheprovider --timeout=3600 "$@"
