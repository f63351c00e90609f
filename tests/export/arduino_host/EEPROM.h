// An EEPROM that counts its writes, and loses its power in the middle of one.
#pragma once
#include <stdint.h>

#ifdef ARDUINO_ARCH_ESP32
#include <stddef.h>

#include <vector>

// As on the ESP32: it has no update(), holds nothing before begin(), and keeps nothing without commit().
static struct {
  std::vector<uint8_t> flash, copy;

  size_t length() { return copy.size(); }
  void begin(size_t size) { flash.resize(size, 0xFF), copy = flash; }
  uint8_t read(int address) { return copy.at(address); }
  void write(int address, uint8_t value) { copy.at(address) = value; }
  bool commit() { return flash = copy, true; }
} EEPROM;
#else
struct PowerLoss {};

static struct Eeprom {
  uint8_t bytes[1024];
  long writes[1024];
  long writes_left;  // below 0, there is no end
  uint8_t torn;      // what the last byte is left as

  uint8_t read(int address) { return bytes[address]; }
  void update(int address, uint8_t value) {
    if (bytes[address] == value) return;
    writes[address]++;
    bytes[address] = writes_left == 0 ? torn : value;
    if (writes_left-- == 0) throw PowerLoss();
  }
} EEPROM;
#endif
