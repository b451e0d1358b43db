package trace

// A column gathers numbers in blocks, so that a long one is copied only once.
type column struct {
	blocks [][]float64
	length int
}

func (c *column) add(x float64) {
	const firstBlock, largestBlock = 64, 1 << 16
	if n := len(c.blocks); n == 0 || len(c.blocks[n-1]) == cap(c.blocks[n-1]) {
		c.blocks = append(c.blocks, make([]float64, 0, min(max(c.length, firstBlock), largestBlock)))
	}
	last := &c.blocks[len(c.blocks)-1]
	*last = append(*last, x)
	c.length++
}

// take empties the column and returns its numbers, with room for one more, or nil.
func (c *column) take() []float64 {
	if c.length == 0 {
		return nil
	}
	values := make([]float64, 0, c.length+1)
	for _, block := range c.blocks {
		values = append(values, block...)
	}
	*c = column{}
	return values
}
