"""The cores that generated code is built for and emulated on."""

from dataclasses import dataclass

from gaugegen.errors import GaugegenError


@dataclass(frozen=True)
class Core:
    name: str
    gnu_compiler: str
    gnu_flags: tuple[str, ...]
    zig_target: str
    zig_cpu: str
    unicorn_model: str

    @property
    def is_arm(self) -> bool:
        return self.zig_target.startswith("thumb")


def _cortex(name: str, cpu: str, fpu: str | None, zig_cpu: str, model: str) -> Core:
    floats = (f"-mfpu={fpu}", "-mfloat-abi=hard") if fpu else ()
    zig_target = "thumb-freestanding-eabihf" if fpu else "thumb-freestanding-eabi"
    return Core(name, "arm-none-eabi-gcc", ("-mthumb", f"-mcpu={cpu}", *floats), zig_target, zig_cpu, model)


CORES = {
    core.name: core
    for core in (
        # Unicorn has no M0+. The M0 has the same instructions.
        _cortex("cortex-m0plus", "cortex-m0plus", None, "cortex_m0plus", "UC_CPU_ARM_CORTEX_M0"),
        _cortex("cortex-m3", "cortex-m3", None, "cortex_m3", "UC_CPU_ARM_CORTEX_M3"),
        _cortex("cortex-m4f", "cortex-m4", "fpv4-sp-d16", "cortex_m4+vfp4d16sp", "UC_CPU_ARM_CORTEX_M4"),
        _cortex("cortex-m7", "cortex-m7", "fpv5-d16", "cortex_m7+fp_armv8d16", "UC_CPU_ARM_CORTEX_M7"),
        Core(
            "rv32imc",
            "riscv64-unknown-elf-gcc",
            ("-march=rv32imc", "-mabi=ilp32", "-msmall-data-limit=0"),
            "riscv32-freestanding-none",
            "generic_rv32+m+c",
            "UC_CPU_RISCV32_SIFIVE_E31",
        ),
    )
}
HOST = "host"
TARGETS = (HOST, *CORES)
TOOLCHAINS = ("auto", "gcc", "zig")


def find_core(name: str) -> Core:
    if name not in CORES:
        raise GaugegenError(f"there is no emulated core called {name!r}; choose from {', '.join(CORES)}")
    return CORES[name]
