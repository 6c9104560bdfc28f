"""Speed and memory of the whole service, beside what people use instead."""
