"""What pages call the study's figures, columns and limits."""

from gridwright.voice import Phrase

TERMS: dict[str, Phrase] = {
    "cost_per_h": ("Cost (USD/h)", "Biaya (USD/jam)"),
    "given_cost_per_h": ("Cost of the given dispatch (USD/h)", "Biaya pembebanan awal (USD/jam)"),
    "saving_per_h": ("Saving (USD/h)", "Penghematan (USD/jam)"),
    "out_of_service": ("Out of service", "Tidak beroperasi"),
    "worth": ("Saving if eased by one unit", "Penghematan bila dilonggarkan satu satuan"),
}
