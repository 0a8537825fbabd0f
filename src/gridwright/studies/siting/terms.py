"""What pages call the study's figures, columns and limits."""

from gridwright.voice import Phrase

TERMS: dict[str, Phrase] = {
    "site": ("Site", "Lokasi"),
    "sites": ("Open sites", "Lokasi yang dibangun"),
    "sites_open": ("Sites open", "Jumlah lokasi"),
    "region": ("Region", "Wilayah"),
    "level": ("Demand", "Permintaan"),
    "cost": ("Cost (USD)", "Biaya (USD)"),
    "fixed_cost": ("Fixed cost (USD)", "Biaya tetap (USD)"),
    "output_cost": ("Cost of output built (USD)", "Biaya kapasitas terbangun (USD)"),
    "transfer_cost": ("Transfer cost (USD)", "Biaya penyaluran (USD)"),
    "energy_mwh": ("Delivered (MWh)", "Diterima (MWh)"),
    "sent_mwh": ("Sent (MWh)", "Dikirim (MWh)"),
    "served_mwh": ("Demand served (MWh)", "Permintaan terlayani (MWh)"),
    "loss_mwh": ("Losses (MWh)", "Susut (MWh)"),
    "capacity_mwh": ("Capacity (MWh)", "Kapasitas (MWh)"),
    "use": ("Highest use (%)", "Pemakaian tertinggi (%)"),
    "impact": ("Impact", "Dampak"),
    "demand_met": ("Demand met", "Permintaan terpenuhi"),
    "capacity": ("Site capacity", "Kapasitas lokasi"),
    "single_source": ("One site for a region", "Satu lokasi per wilayah"),
    "forced_shut": ("Site forced shut", "Lokasi wajib ditutup"),
    "pair": ("Pair not allowed", "Pasangan tidak diizinkan"),
    "max_impact": ("Greatest impact", "Dampak maksimum"),
    "estimate": ("Earlier estimate", "Perkiraan terdahulu"),
    "latest": ("Latest in the history", "Data historis terakhir"),
    "ours": ("This case, for that year", "Kasus ini, untuk tahun itu"),
}
