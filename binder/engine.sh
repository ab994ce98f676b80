# Settings for both the build and each session.
export NUMBA_CACHE_DIR="$HOME/.cache/camdl_nb"

# The image is built on one machine and run on another, and Numba's cache is valid for one kind of
# processor. So name a kind that they share: x86-64 with AVX2.
if grep -qw avx2 /proc/cpuinfo; then
    export NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=+avx2,+fma
fi
