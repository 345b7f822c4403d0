// A tall table of variables and instruments: filling it, and reducing it to a small triangle.
#pragma once

#include "support/blas.hpp"
#include "support/context.hpp"

namespace spatialpanel::instrumental {

// Writes each of a balanced panel's values less its unit's mean to `out`, and returns those means. A unit
// whose values are equal gets exact zeros.
Vector unit_deviations(const double* values, Index units, Index periods, double* out, const Context& context);

// table' table
Matrix column_products(blas::Block table, const Context& context);

// A square upper triangle R with R'R = table' table, by reflections, which square nothing.
Matrix column_triangle(blas::Block table, const Context& context);

}  // namespace spatialpanel::instrumental
