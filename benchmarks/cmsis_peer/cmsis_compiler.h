/* What CMSIS-DSP needs of CMSIS-Core, which its source distribution lacks: each intrinsic is the
 * Cortex-M4 instruction of that name. */
#ifndef CMSIS_COMPILER_H
#define CMSIS_COMPILER_H

#include <arm_acle.h>
#include <stdint.h>

#define __STATIC_INLINE static inline
#define __STATIC_FORCEINLINE static inline __attribute__((always_inline))
#define __ALIGNED(bytes) __attribute__((aligned(bytes)))
#define __WEAK __attribute__((weak))
#define __ASM __asm__

#define __CLZ(value) ((uint8_t)__builtin_clz(value))
#define __SSAT(value, bits) __ssat(value, bits)
#define __USAT(value, bits) __usat(value, bits)
#define __QADD __qadd
#define __QSUB __qsub
#define __SMUAD __smuad
#define __SMUADX __smuadx
#define __SMLAD __smlad
#define __SMLALD __smlald
#define __PKHBT(low, high, shift)                                                      \
    __extension__({                                                                    \
        int32_t packed;                                                                \
        __asm__("pkhbt %0, %1, %2, lsl %3" : "=r"(packed) : "r"(low), "r"(high), "I"(shift)); \
        packed;                                                                        \
    })

#endif
