"""Stock, demand, reorder points and order quantities of spare parts."""
