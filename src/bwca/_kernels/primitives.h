/* Vector, bit and prefetch primitives. Every variant gives the same results; BWCA_PORTABLE picks plain C. */
#ifndef BWCA_PRIMITIVES_H
#define BWCA_PRIMITIVES_H
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(BWCA_PORTABLE)
#define VECTOR_NAME "portable"
#elif defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define BWCA_SSE2
#define VECTOR_NAME "sse2"
#if defined(__AVX2__)
#include <immintrin.h>
#else
#include <emmintrin.h>
#endif
#elif (defined(__aarch64__) && !defined(__AARCH64EB__)) || defined(_M_ARM64)
#define BWCA_NEON
#define VECTOR_NAME "neon"
#include <arm_neon.h>
#else
#define VECTOR_NAME "portable"
#endif

/* ---- Bits, hints and unaligned words. The argument of a zero count must not be 0. ---- */

#if defined(_MSC_VER) && !defined(__clang__)
#include <intrin.h>
#define PRIMITIVE static __forceinline
#define likely(x) (x)
#define unlikely(x) (x)
#define swap32 _byteswap_ulong
#define swap64 _byteswap_uint64
#if defined(_M_ARM64)
#define prefetch(p) __prefetch((const void *)(p))
#else
#define prefetch(p) _mm_prefetch((const char *)(p), _MM_HINT_T0)
#endif
#define prefetch_write prefetch
PRIMITIVE int trailing_zeros(uint64_t x) { unsigned long i; _BitScanForward64(&i, x); return (int)i; }
PRIMITIVE int leading_zeros(uint64_t x) { unsigned long i; _BitScanReverse64(&i, x); return 63 - (int)i; }
PRIMITIVE int count_ones(uint64_t x) {
    x -= x >> 1 & 0x5555555555555555;
    x = (x & 0x3333333333333333) + (x >> 2 & 0x3333333333333333);
    return (int)(((x + (x >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101 >> 56);
}
#else
#define PRIMITIVE static inline __attribute__((always_inline, unused))
#undef likely
#undef unlikely
#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define swap32 __builtin_bswap32
#define swap64 __builtin_bswap64
#define prefetch(p) __builtin_prefetch((p), 0)
#define prefetch_write(p) __builtin_prefetch((p), 1)
#define trailing_zeros __builtin_ctzll
#define leading_zeros __builtin_clzll
#define count_ones __builtin_popcountll
#endif

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#error "bwca's kernels need a little-endian processor"
#endif

PRIMITIVE int top_bit(uint64_t x) { return 63 ^ leading_zeros(x); }
PRIMITIVE uint16_t load16(const void *p) { uint16_t x; memcpy(&x, p, 2); return x; }
PRIMITIVE uint32_t load32(const void *p) { uint32_t x; memcpy(&x, p, 4); return x; }
PRIMITIVE uint64_t load64(const void *p) { uint64_t x; memcpy(&x, p, 8); return x; }
PRIMITIVE void store16(void *p, uint16_t x) { memcpy(p, &x, 2); }
PRIMITIVE void store32(void *p, uint32_t x) { memcpy(p, &x, 4); }
PRIMITIVE void store64(void *p, uint64_t x) { memcpy(p, &x, 8); }

/* AVX2 with BMI1, BMI2 and LZCNT, which every processor with the first three has, and the system's consent. */
PRIMITIVE int cpu_has_avx2(void) {
#if !defined(BWCA_SSE2)
    return 0;
#elif defined(_MSC_VER)
    int r[4];
    __cpuid(r, 0);
    if (r[0] < 7) return 0;
    __cpuid(r, 1);
    if (!(r[2] >> 27 & 1) || (_xgetbv(0) & 6) != 6) return 0;
    __cpuidex(r, 7, 0);
    return (r[1] & 0x128) == 0x128;
#else
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
#endif
}

#if defined(__linux__)
#include <sys/mman.h>
#endif
/* Ask for huge pages under a large table: fewer page faults and TLB misses. */
PRIMITIVE void advise_huge(void *p, size_t size) {
#if defined(MADV_HUGEPAGE)
    uintptr_t start = (uintptr_t)p & ~(uintptr_t)4095;
    if (size >= (size_t)3 << 20) madvise((void *)start, (uintptr_t)p + size - start, MADV_HUGEPAGE);
#else
    (void)p, (void)size;
#endif
}

/* ---- Sixteen unsigned bytes. A comparison gives 255 or 0 in each lane. ---- */

#if defined(BWCA_SSE2)
typedef __m128i bytes16;
#define BYTES_OP(name, sse, neon, plain) PRIMITIVE bytes16 name(bytes16 a, bytes16 b) { return sse(a, b); }
PRIMITIVE bytes16 b_splat(uint8_t x) { return _mm_set1_epi8((char)x); }
PRIMITIVE bytes16 b_up(bytes16 a) { return _mm_slli_si128(a, 1); }
PRIMITIVE bytes16 b_down(bytes16 a) { return _mm_srli_si128(a, 1); }
PRIMITIVE bytes16 b_only_first(uint8_t x) { return _mm_cvtsi32_si128(x); }
PRIMITIVE uint32_t b_first4(bytes16 a) { return (uint32_t)_mm_cvtsi128_si32(a); }
PRIMITIVE uint32_t b_mask(bytes16 a) { return (uint32_t)_mm_movemask_epi8(a); }
PRIMITIVE bytes16 b_select(bytes16 m, bytes16 a, bytes16 b) {
    return _mm_or_si128(_mm_and_si128(m, a), _mm_andnot_si128(m, b));
}
#elif defined(BWCA_NEON)
typedef uint8x16_t bytes16;
#define BYTES_OP(name, sse, neon, plain) PRIMITIVE bytes16 name(bytes16 a, bytes16 b) { return neon(a, b); }
PRIMITIVE bytes16 b_splat(uint8_t x) { return vdupq_n_u8(x); }
PRIMITIVE bytes16 b_up(bytes16 a) { return vextq_u8(vdupq_n_u8(0), a, 15); }
PRIMITIVE bytes16 b_down(bytes16 a) { return vextq_u8(a, vdupq_n_u8(0), 1); }
PRIMITIVE bytes16 b_only_first(uint8_t x) { return vsetq_lane_u8(x, vdupq_n_u8(0), 0); }
PRIMITIVE uint32_t b_first4(bytes16 a) { return vgetq_lane_u32(vreinterpretq_u32_u8(a), 0); }
PRIMITIVE uint32_t b_mask(bytes16 a) {
    uint8x16_t bits = vandq_u8(vtstq_u8(a, vdupq_n_u8(128)), vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201)));
    return vaddv_u8(vget_low_u8(bits)) | (uint32_t)vaddv_u8(vget_high_u8(bits)) << 8;
}
PRIMITIVE bytes16 b_select(bytes16 m, bytes16 a, bytes16 b) { return vbslq_u8(m, a, b); }
#else
typedef struct { uint8_t lane[16]; } bytes16;
#define EACH_BYTE(value) bytes16 r; for (int i = 0; i < 16; i++) r.lane[i] = (uint8_t)(value); return r;
#define BYTES_OP(name, sse, neon, plain) PRIMITIVE bytes16 name(bytes16 a, bytes16 b) { \
    bytes16 r; for (int i = 0; i < 16; i++) { int x = a.lane[i], y = b.lane[i]; r.lane[i] = (uint8_t)(plain); } \
    return r; }
PRIMITIVE bytes16 b_splat(uint8_t x) { EACH_BYTE(x) }
PRIMITIVE bytes16 b_up(bytes16 a) { EACH_BYTE(i ? a.lane[i - 1] : 0) }
PRIMITIVE bytes16 b_down(bytes16 a) { EACH_BYTE(i < 15 ? a.lane[i + 1] : 0) }
PRIMITIVE bytes16 b_only_first(uint8_t x) { EACH_BYTE(i ? 0 : x) }
PRIMITIVE uint32_t b_first4(bytes16 a) { return load32(a.lane); }
PRIMITIVE uint32_t b_mask(bytes16 a) {
    uint32_t mask = 0;
    for (int i = 0; i < 16; i++) mask |= (uint32_t)(a.lane[i] >> 7) << i;
    return mask;
}
PRIMITIVE bytes16 b_select(bytes16 m, bytes16 a, bytes16 b) {
    EACH_BYTE((m.lane[i] & a.lane[i]) | (~m.lane[i] & b.lane[i]))
}
#endif

PRIMITIVE bytes16 b_load(const void *p) { bytes16 a; memcpy(&a, p, 16); return a; }
PRIMITIVE void b_store(void *p, bytes16 a) { memcpy(p, &a, 16); }
BYTES_OP(b_equal, _mm_cmpeq_epi8, vceqq_u8, -(x == y))
BYTES_OP(b_and, _mm_and_si128, vandq_u8, x & y)
BYTES_OP(b_or, _mm_or_si128, vorrq_u8, x | y)
BYTES_OP(b_xor, _mm_xor_si128, veorq_u8, x ^ y)
BYTES_OP(b_add, _mm_add_epi8, vaddq_u8, x + y)
BYTES_OP(b_sub, _mm_sub_epi8, vsubq_u8, x - y)
BYTES_OP(b_add_saturated, _mm_adds_epu8, vqaddq_u8, x + y > 255 ? 255 : x + y)
BYTES_OP(b_min, _mm_min_epu8, vminq_u8, x < y ? x : y)
BYTES_OP(b_max, _mm_max_epu8, vmaxq_u8, x > y ? x : y)
PRIMITIVE bytes16 b_at_most(bytes16 a, bytes16 b) { return b_equal(b_min(a, b), a); }

#endif
