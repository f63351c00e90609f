// A state outlasts a reset on a core whose EEPROM is imitated in flash.
#include <BatteryGaugeEeprom.h>

int main() {
  BatteryGauge before, after;
  BatteryGaugeEeprom first(before), second(after);
  first.begin(3.7f, 0);
  gauge_set_soc(before.state(), 200000);
  if (!first.save()) return 1;
  EEPROM.copy.clear();
  second.begin(3.7f, 0, 25, 0);
  return labs(after.socPpm() - 200000) < 5000 ? 0 : 2;
}
