// A tall table of variables and instruments: filling it, and reducing it to a small triangle.
#pragma once

#include "spatial/weight_matrix.hpp"
#include "support/blas.hpp"

namespace spatialpanel::instrumental {

// Writes each of a balanced panel's values less its unit's mean to `out`, and returns those means. A unit
// whose values are equal gets exact zeros.
Vector unit_deviations(const double* values, Index units, Index periods, double* out, const Context& context);

// Writes W times a balanced panel's column to `out`.
void lag_column(const WeightMatrix& weights, const double* values, Index periods, double* out,
                const Context& context);

// The same, for the products of the column, that lag, and the lag of that, which is not kept.
Matrix lag_products(const WeightMatrix& weights, const double* values, Index periods, double* out,
                    const Context& context);

// Writes table * mix to `out`, without reading the columns that `mix` leaves out.
void combine_columns(blas::Block table, const Vector& mix, double* out, const Context& context);

// table' table
Matrix column_products(blas::Block table, const Context& context);

// A square upper triangle R with R'R = table' table, by reflections, which square nothing.
Matrix column_triangle(blas::Block table, const Context& context);

}  // namespace spatialpanel::instrumental
