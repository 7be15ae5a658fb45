from fleetspark.cli import main

main()
