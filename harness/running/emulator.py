"""A core in unicorn, with a program loaded."""

from typing import Any

from gaugegen.errors import GaugegenError
from gaugegen.harness.toolchain.compiler import INSTALL_EXTRA
from gaugegen.harness.toolchain.cores import Core
from gaugegen.harness.toolchain.image import Image

# The first two are those of emulator.ld.
_FLASH, _FLASH_SIZE = 0x0800_0000, 4 * 2**20
_RAM, _RAM_SIZE = 0x2000_0000, 64 * 2**10
# Nothing is mapped on either side of the stack, so that an overflow faults.
STACK, STACK_SIZE = 0x2010_0000, 64 * 2**10
BUFFER, BUFFER_SIZE = 0x2100_0000, 4 * 2**20
# Unicorn stops wherever it meets the return address, so that must lie outside the code.
_RETURN, _PAGE = 0x0700_0000, 4096


class Emulator:
    def __init__(self, core: Core, image: Image) -> None:
        try:
            import unicorn
            from unicorn import arm_const, riscv_const
        except ImportError as error:
            raise GaugegenError(f"other cores than the host need unicorn: {INSTALL_EXTRA}") from error
        self.core, self.image = core, image
        self._fault = unicorn.UcError
        self.engine: Any
        if core.is_arm:
            # Not UC_MODE_MCLASS, which would make every core a Cortex-M33.
            self.engine = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
            self.engine.ctl_set_cpu_model(getattr(arm_const, core.unicorn_model))
            registers = [
                getattr(arm_const, f"UC_ARM_REG_{name}") for name in ["SP", "LR", "PC", "R0", "R1", "R2", "R3"]
            ]
        else:
            self.engine = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            self.engine.ctl_set_cpu_model(getattr(riscv_const, core.unicorn_model))
            registers = [
                getattr(riscv_const, f"UC_RISCV_REG_{name}") for name in ["SP", "RA", "PC", "A0", "A1", "A2", "A3"]
            ]
        self.stack_register, self._link_register, self._program_counter, *self._arguments = registers
        for start, size in ((_FLASH, _FLASH_SIZE), (_RETURN, _PAGE)):
            self.engine.mem_map(start, size, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        for start, size in ((_RAM, _RAM_SIZE), (STACK, STACK_SIZE), (BUFFER, BUFFER_SIZE)):
            self.engine.mem_map(start, size, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        for start, data in image.contents.items():
            self.write(start, data)

    def call(self, function: str, *arguments: int) -> int:
        """Run a function of up to four integer arguments, and give its result as an int32_t."""
        thumb = int(self.core.is_arm)
        for register, value in zip(self._arguments, arguments, strict=False):
            self.engine.reg_write(register, value & 0xFFFFFFFF)
        self.engine.reg_write(self.stack_register, STACK + STACK_SIZE)
        self.engine.reg_write(self._link_register, _RETURN | thumb)
        try:
            self.engine.emu_start(self.image.symbols[function].start | thumb, _RETURN)
        except self._fault as error:
            raise self._stopped(str(error)) from error
        if self.engine.reg_read(self._program_counter) != _RETURN:
            raise self._stopped("it halted")
        result: int = self.engine.reg_read(self._arguments[0])
        return result - 2**32 * (result >> 31)

    def write(self, address: int, data: bytes) -> None:
        self.engine.mem_write(address, data)

    def read(self, address: int, size: int) -> bytes:
        return bytes(self.engine.mem_read(address, size))

    def _stopped(self, reason: str) -> GaugegenError:
        address = self.engine.reg_read(self._program_counter)
        names = [function.name for function in self.image.functions if function.start <= address < function.end]
        return GaugegenError(
            f"the emulated {self.core.name} stopped in {names[0] if names else hex(address)}: {reason}"
        )
