/* Every function that a model may use, on vectors.
 *
 * All but tgamma are meant to be within 2 ulp for every double, with or without fused multiply-add.
 * benchmarks/functions.py samples that, and benchmarks/fits.py makes the coefficients. Where rare
 * arguments take another way, each lane chooses for itself, so its bits depend on no other lane.
 */
#ifndef SYMSDE_FUNCTIONS_H
#define SYMSDE_FUNCTIONS_H

#include "circular.h"
#include "elementary.h"
#include "hyperbolic.h"
#include "special.h"

#endif
