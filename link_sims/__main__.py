from link_sims.cli import main

if __name__ == "__main__":
    main()
