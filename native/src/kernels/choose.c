#include <stdlib.h>

#include "kernels/kernels.h"
#include "linespiht.h"

static const char *const tier_names[] = {"plain", "avx2", "avx512"};

static lsp_tier processor_tier(void) {
#if LSP_X86
    /* These ask the operating system too, which must save the wide registers. */
    if (!(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
          __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt") &&
          __builtin_cpu_supports("pclmul")))
        return LSP_PLAIN;
    if (!(__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
          __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512vbmi") &&
          __builtin_cpu_supports("gfni")))
        return LSP_AVX2;
    return LSP_AVX512;
#else
    return LSP_PLAIN;
#endif
}

lsp_tier lsp_best_tier(void) {
    const char *cap = getenv("LINESPIHT_KERNELS");
    int tier = (int)processor_tier();
    if (cap && *cap) {
        /* A name that is unknown gives the safest. */
        int allowed = LSP_AVX512;
        while (allowed > LSP_PLAIN && strcmp(cap, tier_names[allowed]) != 0) allowed--;
        tier = lsp_min(tier, allowed);
    }
    return (lsp_tier)tier;
}

lsp_kernels lsp_kernels_of(lsp_tier tier) {
    lsp_kernels kernels = {.name = tier_names[tier]};
    lsp_use_plain_weave(&kernels);
    lsp_use_plain_transform(&kernels);
    lsp_use_plain_counts(&kernels);
    lsp_use_plain_rate(&kernels);
    lsp_use_plain_groups(&kernels);
    lsp_use_plain_matches(&kernels);
    lsp_use_plain_crc(&kernels);
#if LSP_X86
    if (tier >= LSP_AVX2) lsp_use_avx2(&kernels);
    if (tier >= LSP_AVX512) lsp_use_avx512(&kernels);
#endif
    return kernels;
}

const char *linespiht_kernels(void) { return tier_names[lsp_best_tier()]; }
