"""What a run leaves in its output folder.

In: the stages' results. Out: snapshots, with their manifests and their Parquet or Delta tables.
"""
