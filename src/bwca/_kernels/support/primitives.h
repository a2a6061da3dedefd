/* Vector, bit and prefetch primitives. Every variant gives the same results; BWCA_PORTABLE picks plain C. */
#ifndef BWCA_PRIMITIVES_H
#define BWCA_PRIMITIVES_H
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static const uint64_t POWERS_OF_TEN[] = {
    1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000, 1000000000, 10000000000, 100000000000,
    1000000000000, 10000000000000, 100000000000000, 1000000000000000, 10000000000000000, 100000000000000000,
    1000000000000000000,
};

#define DIGITS_1(n) n, n + 0x1000000, n + 0x2000000, n + 0x3000000, n + 0x4000000, \
    n + 0x5000000, n + 0x6000000, n + 0x7000000, n + 0x8000000, n + 0x9000000
#define DIGITS_2(n) DIGITS_1(n), DIGITS_1(n + 0x10000), DIGITS_1(n + 0x20000), DIGITS_1(n + 0x30000), \
    DIGITS_1(n + 0x40000), DIGITS_1(n + 0x50000), DIGITS_1(n + 0x60000), DIGITS_1(n + 0x70000), \
    DIGITS_1(n + 0x80000), DIGITS_1(n + 0x90000)
#define DIGITS_3(n) DIGITS_2(n), DIGITS_2(n + 0x100), DIGITS_2(n + 0x200), DIGITS_2(n + 0x300), DIGITS_2(n + 0x400), \
    DIGITS_2(n + 0x500), DIGITS_2(n + 0x600), DIGITS_2(n + 0x700), DIGITS_2(n + 0x800), DIGITS_2(n + 0x900)
static const uint32_t FOUR_DIGITS[] = {
    DIGITS_3(0), DIGITS_3(1), DIGITS_3(2), DIGITS_3(3), DIGITS_3(4),
    DIGITS_3(5), DIGITS_3(6), DIGITS_3(7), DIGITS_3(8), DIGITS_3(9),
};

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

#if defined(_MSC_VER)
#include <intrin.h>
#endif
#if defined(_MSC_VER) && !defined(__clang__)
#define PRIMITIVE static __forceinline
#define OUTLINED_VOID __declspec(noinline) void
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
#define OUTLINED_VOID __attribute__((noinline)) void
#pragma GCC diagnostic ignored "-Wattributes" /* a function in a .pxd has to be declared inline even so */
#undef likely
#undef unlikely
#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define swap32 __builtin_bswap32
#define swap64 __builtin_bswap64
/* GCC takes a function that only prefetches for one without effects, and drops its calls. The asm is an effect. */
PRIMITIVE void prefetch(const void *p) { __builtin_prefetch(p, 0); __asm__ volatile(""); }
PRIMITIVE void prefetch_write(const void *p) { __builtin_prefetch(p, 1); __asm__ volatile(""); }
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

/* Whether AVX2, BMI1 and BMI2 are there, and the system saves the registers. LZCNT always comes with them. */
PRIMITIVE int cpu_has_avx2(void) {
#if !defined(BWCA_SSE2)
    return 0;
#elif defined(_MSC_VER)
    const int features_leaf = 7, osxsave = 1 << 27, xmm_and_ymm = 6, bmi1_avx2_bmi2 = 1 << 3 | 1 << 5 | 1 << 8;
    int r[4]; /* EAX, EBX, ECX and EDX */
    __cpuid(r, 0);
    if (r[0] < features_leaf) return 0;
    __cpuid(r, 1);
    if (!(r[2] & osxsave) || (_xgetbv(0) & xmm_and_ymm) != xmm_and_ymm) return 0;
    __cpuidex(r, features_leaf, 0);
    return (r[1] & bmi1_avx2_bmi2) == bmi1_avx2_bmi2;
#else
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
#endif
}

/* ---- Memory. ---- */

#if defined(__linux__)
#include <sys/mman.h>
#endif
#define BWCA_CACHE_LINE ((uintptr_t)64)
#define BWCA_PAGE ((uintptr_t)4096)
#define BWCA_MIN_HUGE ((size_t)3 << 20)     /* a smaller table seldom holds an aligned page of 2 MiB */
#define BWCA_MIN_POPULATE ((size_t)1 << 17) /* a smaller buffer is mostly mapped already */

#if !defined(first_cache_line) /* the fuzzer's own also poisons the bytes that are left over */
PRIMITIVE void *first_cache_line(char *start, size_t size) {
    (void)size;
    return (void *)(((uintptr_t)start + BWCA_CACHE_LINE - 1) & ~(BWCA_CACHE_LINE - 1));
}
#endif

/* Ask for huge pages under a large table: fewer page faults and TLB misses. */
PRIMITIVE void advise_huge(void *p, size_t size) {
#if defined(MADV_HUGEPAGE)
    uintptr_t start = (uintptr_t)p & ~(BWCA_PAGE - 1);
    if (size >= BWCA_MIN_HUGE) madvise((void *)start, (uintptr_t)p + size - start, MADV_HUGEPAGE);
#else
    (void)p, (void)size;
#endif
}

/* Fault in pages that are about to be written, at about half the cost. Linux before 5.14 declines. */
PRIMITIVE void populate(void *p, size_t size) {
#if defined(__linux__)
    const int populate_write = 23; /* MADV_POPULATE_WRITE, which older headers lack */
    uintptr_t start = (uintptr_t)p & ~(BWCA_PAGE - 1);
    if (size >= BWCA_MIN_POPULATE) madvise((void *)start, (uintptr_t)p + size - start, populate_write);
#else
    (void)p, (void)size;
#endif
}

/* Raise the count of a memoryview's siblings so far that it never falls to 0. views.pyx says why. */
PRIMITIVE void pin_sibling_count(void *view) {
#if defined(Py_GIL_DISABLED) && !defined(Py_DEBUG) /* a debugging build of Python asserts that it ends at 0 */
    Py_ssize_t *count = &((PyMemoryViewObject *)view)->mbuf->exports;
    if (*count < PY_SSIZE_T_MAX / 4) *count = PY_SSIZE_T_MAX / 2;
#else
    (void)view;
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
BYTES_OP(b_min, _mm_min_epu8, vminq_u8, x < y ? x : y)
/* Lane i takes a's lane order[i], which must be below 16. */
PRIMITIVE bytes16 b_shuffle(bytes16 a, const uint8_t *order) {
#if defined(BWCA_SSE2) && defined(__AVX2__)
    return _mm_shuffle_epi8(a, b_load(order));
#elif defined(BWCA_NEON)
    return vqtbl1q_u8(a, b_load(order));
#else
    uint8_t from[16], to[16];
    b_store(from, a);
    for (int i = 0; i < 16; i++) to[i] = from[order[i]];
    return b_load(to);
#endif
}
PRIMITIVE bytes16 b_at_most(bytes16 a, bytes16 b) { return b_equal(b_min(a, b), a); }

/* ---- Sixteen 16-bit lanes, signed unless the name says otherwise. Sums wrap unless they saturate. ---- */

#define SATURATED(x) ((x) > 32767 ? 32767 : (x) < -32768 ? -32768 : (x))
#if defined(BWCA_SSE2) && defined(__AVX2__)
typedef __m256i words16;
#define WORDS_OP(name, x86, neon, plain) PRIMITIVE words16 name(words16 a, words16 b) { return _mm256_##x86(a, b); }
#define WORDS_SHIFT(name, x86, neon, plain) PRIMITIVE words16 name(words16 a, int n) { return _mm256_##x86(a, n); }
#define _mm256_and_bits _mm256_and_si256
#define _mm256_or_bits _mm256_or_si256
#define _mm256_xor_bits _mm256_xor_si256
#define _mm256_rounded _mm256_mulhrs_epi16
PRIMITIVE words16 w_load(const void *p) { return _mm256_loadu_si256((const __m256i *)p); }
PRIMITIVE void w_store(void *p, words16 a) { _mm256_storeu_si256((__m256i *)p, a); }
PRIMITIVE words16 w_splat(int x) { return _mm256_set1_epi16((short)x); }
PRIMITIVE size_t w_first_offset(words16 a) {
    return (uint32_t)trailing_zeros((uint32_t)_mm256_movemask_epi8(a) | 1u << 30);
}
PRIMITIVE int w_first_set(words16 a) { return (int)(w_first_offset(a) >> 1); }
PRIMITIVE words16 w_running_sum(words16 a) {
    a = _mm256_add_epi16(a, _mm256_slli_si256(a, 2));
    a = _mm256_add_epi16(a, _mm256_slli_si256(a, 4));
    a = _mm256_add_epi16(a, _mm256_slli_si256(a, 8));
    return _mm256_add_epi16(a, _mm256_shuffle_epi8(_mm256_permute2x128_si256(a, a, 8), w_splat(0x0F0E)));
}
#elif defined(BWCA_SSE2)
typedef struct { __m128i low, high; } words16;
#define HALVES(first, second) words16 r; r.low = first; r.high = second; return r;
#define WORDS_OP(name, x86, neon, plain) \
    PRIMITIVE words16 name(words16 a, words16 b) { HALVES(_mm_##x86(a.low, b.low), _mm_##x86(a.high, b.high)) }
#define WORDS_SHIFT(name, x86, neon, plain) \
    PRIMITIVE words16 name(words16 a, int n) { HALVES(_mm_##x86(a.low, n), _mm_##x86(a.high, n)) }
#define _mm_and_bits _mm_and_si128
#define _mm_or_bits _mm_or_si128
#define _mm_xor_bits _mm_xor_si128
PRIMITIVE __m128i _mm_rounded(__m128i a, __m128i b) {
    __m128i carry = _mm_avg_epu16(_mm_srli_epi16(_mm_mullo_epi16(a, b), 14), _mm_setzero_si128());
    return _mm_add_epi16(_mm_slli_epi16(_mm_mulhi_epi16(a, b), 1), carry);
}
PRIMITIVE __m128i sum_of_eight(__m128i a) {
    a = _mm_add_epi16(a, _mm_slli_si128(a, 2));
    a = _mm_add_epi16(a, _mm_slli_si128(a, 4));
    return _mm_add_epi16(a, _mm_slli_si128(a, 8));
}
PRIMITIVE words16 w_load(const void *p) { HALVES(b_load(p), b_load((const char *)p + 16)) }
PRIMITIVE void w_store(void *p, words16 a) { b_store(p, a.low); b_store((char *)p + 16, a.high); }
PRIMITIVE words16 w_splat(int x) { HALVES(_mm_set1_epi16((short)x), r.low) }
PRIMITIVE int w_first_set(words16 a) { return trailing_zeros(b_mask(_mm_packs_epi16(a.low, a.high)) | 1u << 15); }
PRIMITIVE words16 w_running_sum(words16 a) {
    HALVES(sum_of_eight(a.low),
           _mm_add_epi16(sum_of_eight(a.high), _mm_shuffle_epi32(_mm_shufflehi_epi16(r.low, 255), 255)))
}
#elif defined(BWCA_NEON)
typedef struct { int16x8_t low, high; } words16;
#define HALVES(first, second) words16 r; r.low = first; r.high = second; return r;
#define U(x) vreinterpretq_u16_s16(x)
#define S(x) vreinterpretq_s16_u16(x)
#define WORDS_OP(name, x86, neon, plain) PRIMITIVE int16x8_t name##_half(int16x8_t x, int16x8_t y) { return neon; } \
    PRIMITIVE words16 name(words16 a, words16 b) { HALVES(name##_half(a.low, b.low), name##_half(a.high, b.high)) }
#define WORDS_SHIFT(name, x86, neon, plain) PRIMITIVE int16x8_t name##_half(int16x8_t x, int n) { return neon; } \
    PRIMITIVE words16 name(words16 a, int n) { HALVES(name##_half(a.low, n), name##_half(a.high, n)) }
PRIMITIVE int16x8_t sum_of_eight(int16x8_t a) {
    a = S(vaddq_u16(U(a), vextq_u16(vdupq_n_u16(0), U(a), 7)));
    a = S(vaddq_u16(U(a), vextq_u16(vdupq_n_u16(0), U(a), 6)));
    return S(vaddq_u16(U(a), vextq_u16(vdupq_n_u16(0), U(a), 4)));
}
PRIMITIVE words16 w_load(const void *p) { HALVES(vld1q_s16((const int16_t *)p), vld1q_s16((const int16_t *)p + 8)) }
PRIMITIVE void w_store(void *p, words16 a) { vst1q_s16((int16_t *)p, a.low); vst1q_s16((int16_t *)p + 8, a.high); }
PRIMITIVE words16 w_splat(int x) { HALVES(vdupq_n_s16((int16_t)x), r.low) }
PRIMITIVE int w_first_set(words16 a) {
    uint8x16_t lanes = vuzp1q_u8(vreinterpretq_u8_s16(a.low), vreinterpretq_u8_s16(a.high));
    uint64_t nibbles = vget_lane_u64(vreinterpret_u64_u8(vshrn_n_u16(vreinterpretq_u16_u8(lanes), 4)), 0);
    return trailing_zeros(nibbles | (uint64_t)1 << 60) >> 2;
}
PRIMITIVE words16 w_running_sum(words16 a) {
    HALVES(sum_of_eight(a.low), S(vaddq_u16(U(sum_of_eight(a.high)), vdupq_laneq_u16(U(r.low), 7))))
}
#else
typedef struct { int16_t lane[16]; } words16;
#define EACH_WORD(setup, value) words16 r; for (int i = 0; i < 16; i++) { setup; r.lane[i] = (int16_t)(value); } return r;
#define U(x) ((uint32_t)(uint16_t)(x))
#define WORDS_OP(name, x86, neon, plain) \
    PRIMITIVE words16 name(words16 a, words16 b) { EACH_WORD(int x = a.lane[i]; int y = b.lane[i], plain) }
#define WORDS_SHIFT(name, x86, neon, plain) PRIMITIVE words16 name(words16 a, int n) { EACH_WORD(int x = a.lane[i], plain) }
PRIMITIVE words16 w_load(const void *p) { words16 a; memcpy(&a, p, 32); return a; }
PRIMITIVE void w_store(void *p, words16 a) { memcpy(p, &a, 32); }
PRIMITIVE words16 w_splat(int x) { EACH_WORD((void)0, x) }
PRIMITIVE int w_first_set(words16 a) { int i = 0; while (i < 15 && !a.lane[i]) i++; return i; }
PRIMITIVE words16 w_running_sum(words16 a) { int sum = 0; EACH_WORD(sum += a.lane[i], sum) }
#endif

#if !(defined(BWCA_SSE2) && defined(__AVX2__))
PRIMITIVE size_t w_first_offset(words16 a) { return 2 * (size_t)w_first_set(a); }
#endif
WORDS_OP(w_add, add_epi16, S(vaddq_u16(U(x), U(y))), x + y)
WORDS_OP(w_sub, sub_epi16, S(vsubq_u16(U(x), U(y))), x - y)
WORDS_OP(w_add_saturated, adds_epi16, vqaddq_s16(x, y), SATURATED(x + y))
WORDS_OP(w_min, min_epi16, vminq_s16(x, y), x < y ? x : y)
WORDS_OP(w_max, max_epi16, vmaxq_s16(x, y), x > y ? x : y)
WORDS_OP(w_greater, cmpgt_epi16, S(vcgtq_s16(x, y)), -(x > y))
WORDS_OP(w_and, and_bits, vandq_s16(x, y), x & y)
WORDS_OP(w_or, or_bits, vorrq_s16(x, y), x | y)
WORDS_OP(w_xor, xor_bits, veorq_s16(x, y), x ^ y)
WORDS_OP(w_average_unsigned, avg_epu16, S(vrhaddq_u16(U(x), U(y))), (U(x) + U(y) + 1) >> 1)
WORDS_OP(w_multiply_high, mulhi_epi16, vshrq_n_s16(vqdmulhq_s16(x, y), 1), x * y >> 16)
WORDS_OP(w_multiply_rounded, rounded, vqrdmulhq_s16(x, y), (x * y + 16384) >> 15)
WORDS_SHIFT(w_shift_left, slli_epi16, S(vshlq_u16(U(x), vdupq_n_s16((int16_t)n))), U(x) << n)
WORDS_SHIFT(w_shift_right, srai_epi16, vshlq_s16(x, vdupq_n_s16((int16_t)-n)), x >> n)
#undef U
#undef S

/* A float holds each lane exactly, so its bits are the same everywhere. Compilers vectorise the loop. */
PRIMITIVE words16 w_logarithm(words16 a) {
    int16_t lanes[16];
    w_store(lanes, a);
    for (int i = 0; i < 16; i++) {
        float value = lanes[i];
        int32_t bits;
        memcpy(&bits, &value, 4);
        lanes[i] = (int16_t)((bits >> 15) - (127 << 8));
    }
    return w_load(lanes);
}

#endif
