/* Put before a file, this makes an ordinary compiler treat char as TI's C28x does: 16 bits, and the unit of sizeof. */
#include <float.h>
#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define char short
#define sizeof(x) (sizeof(x) / 2u)
#undef offsetof
#define offsetof(type, member) (__builtin_offsetof(type, member) / 2u)
#undef CHAR_BIT
#define CHAR_BIT 16
#undef UCHAR_MAX
#define UCHAR_MAX USHRT_MAX
#undef __AVR__ /* so that none of the lines for that core is chosen */

/* The first are absent there. The others would count in the wrong unit here. */
#undef memcpy
#undef memset
#undef memcmp
#pragma GCC poison int8_t uint8_t memcpy memset memcmp
