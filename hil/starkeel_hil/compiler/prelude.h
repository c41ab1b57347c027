// Starkeel flight core, translated from Python. Edit the Python, not this.
#include <stddef.h>
#include <stdint.h>

typedef uint32_t __attribute__((may_alias)) sk_word;

#ifdef __thumb__
#define SK_SMALL __attribute__((minsize))
#else
#define SK_SMALL
#endif

// Python rounds a quotient down, C towards zero. The guards keep x86 from trapping.
static inline int32_t sk_floordiv(int32_t a, int32_t b) {
    if (b == 0) return 0;
    if (b == -1) return -a;
    return a / b - (a % b != 0 && (a < 0) != (b < 0));
}
static inline int32_t sk_mod(int32_t a, int32_t b) { return a - sk_floordiv(a, b) * b; }
static inline int32_t sk_abs(int32_t a) { return a < 0 ? -a : a; }

// As in Python, the first argument wins a tie and a comparison with NaN.
static inline int32_t sk_min(int32_t a, int32_t b) { return b < a ? b : a; }
static inline int32_t sk_max(int32_t a, int32_t b) { return b > a ? b : a; }
static inline float sk_minf(float a, float b) { return b < a ? b : a; }
static inline float sk_maxf(float a, float b) { return b > a ? b : a; }

static inline int32_t sk_truncate(float a) {
    if (a != a) return 0;
    if (a >= 0x1p31f) return INT32_MAX;
    return a <= -0x1p31f ? INT32_MIN : (int32_t)a;
}

// A bare image has no C library, yet the compiler calls these to copy and clear structs. They are
// volatile so that it cannot turn their loops into calls to themselves.
#if defined(__thumb__)
void __aeabi_memclr4(void *to, size_t size) {
    for (size_t i = 0; i < size / 4; i++) ((volatile sk_word *)to)[i] = 0;
    for (size_t i = size & ~3u; i < size; i++) ((volatile uint8_t *)to)[i] = 0;
}
void __aeabi_memcpy4(void *to, const void *from, size_t size) {
    for (size_t i = 0; i < size / 4; i++) ((volatile sk_word *)to)[i] = ((const sk_word *)from)[i];
}
void __aeabi_memmove4(void *to, const void *from, size_t size) {
    if (to <= from) return __aeabi_memcpy4(to, from, size);
    for (size_t i = size / 4; i-- > 0;) ((volatile sk_word *)to)[i] = ((const sk_word *)from)[i];
}
void __aeabi_memcpy(void *to, const void *from, size_t size) {
    if ((((uintptr_t)to | (uintptr_t)from | size) & 3) == 0) return __aeabi_memcpy4(to, from, size);
    for (size_t i = 0; i < size; i++) ((volatile uint8_t *)to)[i] = ((const uint8_t *)from)[i];
}
void __aeabi_memclr8(void *, size_t) __attribute__((alias("__aeabi_memclr4")));
void __aeabi_memcpy8(void *, const void *, size_t) __attribute__((alias("__aeabi_memcpy4")));
#elif !defined(SK_SHARED_LIBRARY)
void *memset(void *to, int value, size_t size) {
    for (size_t i = 0; i < size; i++) ((volatile uint8_t *)to)[i] = value;
    return to;
}
void *memmove(void *to, const void *from, size_t size) {
    for (size_t n = 0; n < size; n++) {
        size_t i = to < from ? n : size - 1 - n;
        ((volatile uint8_t *)to)[i] = ((const uint8_t *)from)[i];
    }
    return to;
}
void *memcpy(void *, const void *, size_t) __attribute__((alias("memmove")));
#endif

// Any packet: its words, and a layout with a bit for each word that is a float.
typedef struct { uint32_t floats[2]; uint16_t count, apid; } sk_layout;
typedef struct { void *words; const sk_layout *layout; } sk_packet;

static inline int32_t sk_packet_apid(sk_packet p) { return p.layout->apid; }
static inline int32_t sk_packet_size(sk_packet p) { return 4 * p.layout->count; }
static inline int sk_is_float(sk_packet p, int32_t i) { return p.layout->floats[i >> 5] >> (i & 31) & 1; }

static inline int32_t sk_packet_is_finite(sk_packet p) {
    for (int32_t i = 0; i < p.layout->count; i++)
        if (((sk_word *)p.words)[i] << 1 >= 0xff000000u && sk_is_float(p, i)) return 0;
    return 1;
}

static inline void sk_packet_write(sk_packet p, uint8_t *buffer, int32_t offset) {
    for (int32_t i = 0, count = p.layout->count; i < count; i++) {
        uint32_t word = ((sk_word *)p.words)[i];
        if (word << 1 > 0xff000000u && sk_is_float(p, i)) word = 0x7fc00000u;
        word = __builtin_bswap32(word);
        __builtin_memcpy(buffer + offset + 4 * i, &word, 4);
    }
}

static inline void sk_packet_read(sk_packet p, uint8_t *buffer, int32_t offset) {
    for (int32_t i = 0, count = p.layout->count; i < count; i++) {
        uint32_t word;
        __builtin_memcpy(&word, buffer + offset + 4 * i, 4);
        ((sk_word *)p.words)[i] = __builtin_bswap32(word);
    }
}

static SK_SMALL int32_t sk_dispatch(const intptr_t *args);

// The one entry, with the signature of a MicroPython viper function. A small int is value << 1 | 1.
// args holds the method's number, the address of the state, then the method's own arguments.
#ifdef SK_SHARED_LIBRARY
#ifdef _WIN32
__declspec(dllexport)
#endif
#else
__attribute__((section(".entry")))
#endif
SK_SMALL intptr_t starkeel_entry(intptr_t self, size_t n_args, size_t n_kw, const intptr_t *args) {
    return (intptr_t)sk_dispatch(args) * 2 + 1;
}
