"""Populations, their rates when rare, and who is left. Each stage builds on those before it.

1. The model's structure: `notation`, `forms`, `limits`, `structure`, `totals`, `ranks`, `system`,
   `face`.
2. Formulas: `shapes`, `elimination`, `formulas`, `linearised`, `invasion`.
3. Numbers, at a `point` and as a `value`: `averaging` picks among `forcing`, `pulses`,
   `identities`, `speed` (with `density` and `panels`), `comparison`, `directions` and `estimate`
   (with `trials` and `pace`); `exponents` serves states that vanish together.
4. The theory: `community` walks the faces, and asks `boundary`, `bounded` (with `lyapunov` and
   `ceilings`) and `degenerate` (with `equilibria`), which give their `grounds`.
5. What users get, for a `setting`: `rates`, `laws`, `verdict`, `critical`, `chart`, `crosscheck`
   (with `bench` and `quantities`), and `thresholds`, the way in.
"""
