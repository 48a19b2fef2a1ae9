// A node with the Amsterdam rules, for ../test_rules.py. As in Geth, they lift the cap on a
// transaction's gas.
export default {
  networks: {
    amsterdam: {
      type: "edr-simulated",
      hardfork: "amsterdam",
      transactionGasCap: false,
      loggingEnabled: false,
    },
  },
};
