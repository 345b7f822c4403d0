// The matrix K of a panel with missing cells.
#pragma once

#include "likelihood/structure.hpp"

namespace spatialpanel {

// K's rows are, unit by unit, the unit's effect and its missing cells; then the period effects, but for the
// first under fixed effects.
//
// Effects in the Kronecker form need no row, but without one they would link each missing cell to those of
// every period. Their rows stand for effects on the filtered data, and eliminating them gives those links.
Family family_with_gaps(const Structure& structure, const Context& context);

}  // namespace spatialpanel
