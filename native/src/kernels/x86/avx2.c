#include "kernels/x86/x86.h"

#if LSP_X86
#include "kernels/x86/avx2.h"

#include "kernels/x86/rate.h"
#include "kernels/x86/transform.h"

void lsp_use_avx2(lsp_kernels *kernels) {
    use_transform(kernels);
    use_rate(kernels);
    lsp_use_avx2_weave(kernels);
    lsp_use_avx2_groups(kernels);
    lsp_use_avx2_counts(kernels);
    lsp_use_avx2_matches(kernels);
    lsp_use_clmul_crc(kernels);
}
#endif
