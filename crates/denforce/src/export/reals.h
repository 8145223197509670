#include <float.h>

#if (DBL_MANT_DIG != 53) || (FLT_RADIX != 2)
#error "the spec has reals, which need a 64-bit double: this target's cannot hold them exactly"
#endif

/* GCC names each part of -ffast-math from version 12 on. Before that it only withdraws its claim to IEEE 754, which it
 * never makes for a chip without a floating-point unit. _M_FP_FAST is MSVC's, and __FP_FAST is Arm Compiler's. */
#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && (__FINITE_MATH_ONLY__ > 0)) \
    || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) || defined(__NO_SIGNED_ZEROS__) \
    || (defined(__GCC_IEC_559) && (__GCC_IEC_559 == 0) && (__GNUC__ < 12) && (defined(__SSE2__) || defined(__ARM_FP))) \
    || defined(_M_FP_FAST) || defined(__FP_FAST)
#error "the spec has reals, which need exact IEEE 754 arithmetic: compile and link without -ffast-math, -Ofast, /fp:fast or any part of them"
#endif

/* No macro tells of -fsingle-precision-constant, which would round the spec's limits. */
typedef char $name_reals_need_double_precision_constants[(sizeof(0.5) == sizeof(double)) ? 1 : -1];
