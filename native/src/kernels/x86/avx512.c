#include "kernels/x86/x86.h"

#if LSP_X86
#include "kernels/x86/avx512.h"

#include "kernels/x86/rate.h"
#include "kernels/x86/transform.h"

void lsp_use_avx512(lsp_kernels *kernels) {
    use_transform(kernels);
    use_rate(kernels);
    lsp_use_avx512_weave(kernels);
    lsp_use_avx512_groups(kernels);
}
#endif
