// Runs harness/c/whole.c in rp2040js, and prints the cycles of each sample. See rp2040_cycles.py.
const { RP2040 } = require(process.argv[2]);
const job = JSON.parse(require("fs").readFileSync(0, "utf8"));
const [FLASH, CHIP_FLASH, SAMPLES, STACK, RETURN] = [0x08000000, 0x10000000, 0x20010000, 0x20040000, 0x07000000];

const chip = new RP2040();
const core = chip.core;
// The program is the very one that unicorn runs, so the chip's flash is made to answer where that was linked.
for (const name of ["readUint8", "readUint16", "readUint32"]) {
  const read = chip[name].bind(chip);
  chip[name] = (address) => read(address >>> 24 === FLASH >>> 24 ? address - FLASH + CHIP_FLASH : address);
}
for (const [address, hex] of [...job.contents, [SAMPLES, job.samples]]) {
  const [memory, start] = address < 0x20000000 ? [chip.flash, FLASH] : [chip.sram, 0x20000000];
  memory.set(Buffer.from(hex, "hex"), address - start);
}

const inFlash = job.contents.filter(([address]) => address < 0x20000000);
const end = Math.max(...inFlash.map(([address, hex]) => address + hex.length / 2));
const totals = [];
function drive(...values) {
  core.registers.set(values.map((value) => value >>> 0));
  [core.SP, core.LR, core.PC] = [STACK, RETURN | 1, job.drive[0]];
  let inside = false;
  while (core.PC !== RETURN) {
    if (core.PC >= job.drive[0] && core.PC < job.drive[1]) {
      inside = false;
    } else if (!inside && job.entries.includes(core.PC)) {
      inside = true;
      if (core.PC === job.entries[0]) totals.push(0);
    }
    const from = core.PC;
    const cycles = core.executeInstruction();
    if (core.PC !== RETURN && core.PC >= end) throw new Error(`left the program at ${from.toString(16)}`);
    if (inside) totals[totals.length - 1] += cycles;
  }
}
drive(SAMPLES, 1, job.soc_ppm);
drive(SAMPLES + 16, job.count - 1, -1);
console.log(JSON.stringify(totals));
