// The classes of a library for demo and generic_lfp, on the host. The argument names a case.
#include <BatteryGaugeEeprom.h>
#include <assert.h>
#include <string.h>

#include <algorithm>
#include <initializer_list>

struct Board {
  BatteryGauge battery;
  BatteryGaugeEeprom memory{battery};

  Board() { assert(memory.begin(3.7f, 0, 25, 0)); }
  int32_t save_at(int32_t soc_ppm) {
    gauge_set_soc(battery.state(), soc_ppm);
    assert(memory.save());
    return battery.socPpm();
  }
};

static bool boots_at(int32_t soc_ppm) { return labs(Board().battery.socPpm() - soc_ppm) < 5000; }

static void torn() {
  Board().save_at(200000);
  for (int32_t old_ppm : {300000, 400000}) {  // one in each slot
    Board().save_at(old_ppm);
    const Eeprom before = EEPROM;
    for (int left_as : {0x00, 0x5A, 0xFF}) {
      long cut = 0;
      for (bool finished = false; !finished; cut++) {
        EEPROM = before;
        EEPROM.writes_left = cut;
        EEPROM.torn = uint8_t(left_as);
        try {
          Board().save_at(800000);
          finished = true;
        } catch (PowerLoss) {
        }
        assert(boots_at(800000) || (!finished && boots_at(old_ppm)));
        EEPROM.writes_left = -1;
        Board().save_at(900000);
        assert(boots_at(900000));
      }
      assert(cut > 10);
    }
    EEPROM = before;
  }
}

static const bool FITS_A_SLOT = GAUGE_SAVE_SIZE < BatteryGaugeEeprom::SLOT_BYTES;

static void damaged() {
  for (int32_t soc_ppm : {200000, 300000}) Board().save_at(soc_ppm);
  EEPROM.bytes[50] ^= 1;  // the second save went to the first slot
  assert(boots_at(FITS_A_SLOT ? 200000 : 300000));
  const Eeprom before = EEPROM;
  Board().save_at(900000);
  assert(boots_at(900000) && (!FITS_A_SLOT || memcmp(before.bytes + 512, EEPROM.bytes + 512, 512) == 0));
}

static void wear() {
  Board board;
  int saves = 0;
  for (int32_t k = 0; k < 20000; k++) {  // ten full cycles, through which the marks overflow
    gauge_set_soc(board.battery.state(), 1000 * labs(k % 2000 - 1000));
    if (board.memory.saveIfDue()) {
      saves++;
      assert(boots_at(board.battery.socPpm()));
    }
  }
  assert(saves > 900 && *std::max_element(EEPROM.writes, EEPROM.writes + 1024) <= 10 * (FITS_A_SLOT ? 50 : 100));
  assert(!Board().memory.saveIfDue());
}

static void readings() {
  BatteryGauge battery;
  now_ms = UINT32_MAX - 400;
  assert(!battery.begin(NAN, 0) && battery.percent() == 0);
  assert(battery.update(3.8f, 0) && battery.percent() > 0);
  now_ms += 1000;
  assert(!battery.update(3.8f, 1e30f));
  now_ms += 1000;
  battery.slept(8000);
  assert(battery.update(3.75f, 0.5f, 30));
  const gauge_sample_t &s = battery.sample();
  assert(s.dt_ms == 10000 && s.voltage_uv == 3750000 && s.current_ua == 500000 && s.temperature_mc == 30000);
  assert(battery.secondsToEmpty(1) == gauge_time_to_empty_s(battery.state(), 1000000));
  battery.setFull();
  assert(battery.socPpm() > 950000);
}

static void cells() {
  VoltageGauge first, second;
  second.useCell(GAUGE_DIVIDER_CELLS);
  assert(!second.begin(3.33f));
  second.useCell(GAUGE_DIVIDER_CELL_GENERIC_LFP);
  assert(first.begin(3.33f) && second.begin(3.33f) && first.socPpm() < 200000 && second.socPpm() > 500000);

  Board board;
  board.battery.useCell(GAUGE_CELL_GENERIC_LFP);
  assert(board.memory.begin(3.3f, 0) && board.memory.save());
  assert(Board().battery.state()->cell == GAUGE_CELL_GENERIC_LFP);
}

int main(int, char **arguments) {
  memset(EEPROM.bytes, 0xFF, sizeof EEPROM.bytes);
  EEPROM.writes_left = -1;
  const struct {
    const char *name;
    void (*run)();
  } cases[] = {{"torn", torn}, {"damaged", damaged}, {"wear", wear}, {"readings", readings}, {"cells", cells}};
  for (const auto &each : cases) {
    if (strcmp(each.name, arguments[1]) == 0) return each.run(), 0;
  }
  return 2;
}
