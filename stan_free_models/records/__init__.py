"""Step 1: what the records say.

In: rows of workshop visits. Out: each vehicle's cleaned history, the corrections made, and its parts' lives.
Days are counted from 1 January 1970. Rows pass through the modules in this order:

| Module | Does |
|---|---|
| `screening/` | Mends spellings, bookings and early dates |
| `lots`, with `lot_sales`, `claim_dates`, `unnamed_claims` | Turns counts of sales and claims into groups of vehicles |
| `service` | Holds each row against its vehicle's time in service |
| `cleaning` | Makes one consistent history for each vehicle, in the forms of `histories` |
| `doubtful_rows`, `credible_odometers`, `odometer_search`, `odometer_mending` | Mend odometers for `cleaning` |
| `lives`, `endings` | Cut histories into the lives of parts, and find where the records stop |
"""
