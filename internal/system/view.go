package system

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/qtail/qtail/dist"
)

// Term is the workload plus Copies draws from Law, weighted by phase. Law is
// never nil.
type Term struct {
	Weights []float64
	Law     dist.Law
	Copies  int
}

// View describes a time X by the workload V: P(X > x) is the sum over terms and
// phases j of Weights[j]·P(V + the term's draws > x, phase j). Over all terms,
// Pi·Weights sums to one. At most one term has no copies, and it comes first.
type View []Term

// Workload returns the work in the system at an arbitrary time.
func (s *System) Workload() View {
	return View{{Weights: slices.Repeat([]float64{1}, s.N), Law: s.Classes[0].Law}}
}

// Waiting returns the wait of a customer of the class, or of any customer if
// class is −1. It includes the service of those ahead in the same batch.
func (s *System) Waiting(class int) View { return s.customerView(class, 0) }

// Sojourn is like Waiting, with the customer's own service added.
func (s *System) Sojourn(class int) View { return s.customerView(class, 1) }

func (s *System) customerView(class, own int) View {
	rate := 0.0
	for i, c := range s.Classes {
		if class < 0 || class == i {
			rate += float64(c.Count) * c.Source.Rate()
		}
	}
	var view View
	if own == 0 {
		view = View{{Weights: make([]float64, s.N), Law: s.Classes[max(class, 0)].Law}}
	}
	first := 0 // view[first+k] is the term with k copies for the class in hand
	for i, jump := range s.Jumps {
		if class >= 0 && class != jump.Class {
			continue
		}
		if i == 0 || s.Jumps[i-1].Class != jump.Class {
			first = len(view) - 1
		}
		weights := jump.D.RowSums()
		floats.Scale(1/rate, weights)
		for copies := own; copies < own+jump.Batch; copies++ {
			switch {
			case copies == 0:
				floats.Add(view[0].Weights, weights)
			case first+copies < len(view):
				floats.Add(view[first+copies].Weights, weights)
			default:
				view = append(view, Term{Weights: slices.Clone(weights), Law: jump.Law, Copies: copies})
			}
		}
	}
	return view
}
