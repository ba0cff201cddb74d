/* Arithmetic that both sizes of vector spell alike, but for the prefix that INTRINSIC() adds.
 *
 * A function that takes `narrow` works on lanes of 16 bits if it is set, and else of 32. */

#ifndef LSP_X86_LANES_H
#define LSP_X86_LANES_H

/* ---- Bytes ---- */

VECTOR vec each_8(int value) { return INTRINSIC(set1_epi8)((char)value); }
VECTOR vec add_8(vec a, vec b) { return INTRINSIC(add_epi8)(a, b); }
VECTOR vec subtract_8(vec a, vec b) { return INTRINSIC(sub_epi8)(a, b); }
VECTOR vec excess_8(vec a, vec b) { return INTRINSIC(subs_epu8)(a, b); }
VECTOR vec min_8(vec a, vec b) { return INTRINSIC(min_epu8)(a, b); }
VECTOR vec max_8(vec a, vec b) { return INTRINSIC(max_epu8)(a, b); }
VECTOR vec half_up_8(vec a) { return INTRINSIC(avg_epu8)(a, zeros()); }
VECTOR vec pick_8(vec table, vec places) { return INTRINSIC(shuffle_epi8)(table, places); }
VECTOR vec sums_of_8(vec a) { return INTRINSIC(sad_epu8)(a, zeros()); }

/* ---- Lanes ---- */

VECTOR vec each(int value, bool narrow) {
    return narrow ? INTRINSIC(set1_epi16)((short)value) : INTRINSIC(set1_epi32)(value);
}
VECTOR vec add(vec a, vec b, bool narrow) {
    return narrow ? INTRINSIC(add_epi16)(a, b) : INTRINSIC(add_epi32)(a, b);
}
VECTOR vec subtract(vec a, vec b, bool narrow) {
    return narrow ? INTRINSIC(sub_epi16)(a, b) : INTRINSIC(sub_epi32)(a, b);
}
VECTOR vec add_saturating(vec a, vec b, bool narrow) {
    return narrow ? INTRINSIC(adds_epi16)(a, b) : INTRINSIC(add_epi32)(a, b);
}
VECTOR vec absolute(vec a, bool narrow) {
    return narrow ? INTRINSIC(abs_epi16)(a) : INTRINSIC(abs_epi32)(a);
}
VECTOR vec shift_up(vec a, int bits, bool narrow) {
    return narrow ? INTRINSIC(slli_epi16)(a, bits) : INTRINSIC(slli_epi32)(a, bits);
}
VECTOR vec shift_down(vec a, int bits, bool narrow) {
    return narrow ? INTRINSIC(srai_epi16)(a, bits) : INTRINSIC(srai_epi32)(a, bits);
}
VECTOR vec shift_down_unsigned(vec a, int bits, bool narrow) {
    return narrow ? INTRINSIC(srli_epi16)(a, bits) : INTRINSIC(srli_epi32)(a, bits);
}
VECTOR vec min_unsigned(vec a, vec b, bool narrow) {
    return narrow ? INTRINSIC(min_epu16)(a, b) : INTRINSIC(min_epu32)(a, b);
}
VECTOR vec max_16(vec a, vec b) { return INTRINSIC(max_epu16)(a, b); }
VECTOR vec excess_16(vec a, vec b) { return INTRINSIC(subs_epu16)(a, b); }
VECTOR vec multiply_16(vec a, vec b) { return INTRINSIC(mullo_epi16)(a, b); }
VECTOR vec quarter_16(vec a) { return INTRINSIC(mulhrs_epi16)(a, each(1 << 13, true)); }

#endif
