"""Whether this process can have compiled code at all."""

from players.runners.kernels.compiler import compiler as compiler
