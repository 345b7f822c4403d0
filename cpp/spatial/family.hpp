// Families of sparse symmetric matrices that share a pattern, and so one symbolic analysis.
#pragma once

#include <array>

#include "sparse/symbolic.hpp"
#include "spatial/dense_terms.hpp"

namespace spatialpanel {

// One member of a family. Every row belongs to a unit and has a kind. The entry between rows of kinds a and b
// is the sum over p of powers[p] at slot(a, b) times the family's term p, plus `ridge` on the diagonal of
// kind 0.
struct Member {
  // Kind 0 may meet any kind, and the others only their own and the next. So a matrix over kinds has a row
  // per kind, and up to three columns: with kind 0, with itself, and with the kind before.
  Index slot(int kind, int other) const {
    const int column = std::min(kind, other) == 0 ? 0 : kind == other ? 1 : 2;
    return std::max(kind, other) + column * powers[0].rows();
  }

  // scale * (constant * term 0 + linear * term 1 + quadratic * term 2)
  Member(const Matrix& scale, double constant, double linear, double quadratic)
      : powers{scale * constant, scale * linear, scale * quadratic} {}

  // The member of a family that has a pattern but no terms.
  explicit Member(Vector entries) : listed(std::move(entries)) {}

  bool operator==(const Member& other) const {
    return listed.size() ? listed == other.listed : powers == other.powers && ridge == other.ridge;
  }

  // The `order`-th derivative in d of scale * (term 0 + d term 1 + d^2 term 2).
  static Member polynomial(const Matrix& scale, double d, int order) {
    if (order == 0) return {scale, 1, d, d * d};
    return order == 1 ? Member(scale, 0, 1, 2 * d) : Member(scale, 0, 0, 2);
  }

  std::array<Matrix, 3> powers;
  double ridge = 0;
  Vector listed;
};

struct Family {
  // I - dW in its symmetric form: the terms are I, -W and 0.
  static Family symmetric_filter(const Neighbours& neighbours, const Context& context = Context());

  // (I - dW)'(I - dW): the terms are I, -(W + W') and W'W.
  static Family squared_filter(const Neighbours& neighbours, const Context& context);

  // A family is built row by row, with ascending columns.
  void add(int column, double linear_term, double quadratic_term);
  void end_row() { pattern.starts.push_back(pattern.entries()); }
  // Throws if the rows so far would already not fit in memory.
  void check_size(const Context& context) const;

  // This dense family with its terms listed by pattern.
  Family listed(const Context& context) const;

  void analyse(int factors, const Context& context, Ordering ordering = Ordering::kQuick) {
    symbolic = dense ? std::make_shared<const Symbolic>(size(), factors, context)
                     : std::make_shared<const Symbolic>(pattern, factors, context, ordering);
  }

  Index size() const { return dense ? dense->size() : pattern.size(); }
  double constant_term(Index row, Index entry) const {
    return constant.empty() ? pattern.columns[entry] == row : constant[entry];
  }

  SparseRows pattern;                               // the lower triangle
  std::vector<double> constant, linear, quadratic;  // the terms; the first is empty if it is I
  std::shared_ptr<const DenseTerms> dense;          // in place of those, if the weights are dense
  std::vector<int> units, kinds;
  std::shared_ptr<const Symbolic> symbolic;

 private:
  static Family of_dense(const Neighbours& neighbours, bool squared, const Context& context);

  void one_row_per_unit();
};

}  // namespace spatialpanel
