// What the library needs of Arduino, on the host.
#pragma once
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

static uint32_t now_ms;
inline uint32_t millis() { return now_ms; }
