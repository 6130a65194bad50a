// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title Roll call
/// @notice The part of the NodeRegistry that shows whether a provider's node is there. Anyone summons a provider, and
/// its node answers. From the summons's deadline until the answer the provider is absent, and FeeEscrow pays it nothing.
/// @dev Owner: sets how long a node has to answer, and how often it can be summoned. Neither touches an open summons.
/// @dev Safety: the absent time before any moment is final at that moment, so no claim or refund is ever undone.
/// @dev Liveness: a node needs the stamp of its provider's current record, and a transaction mined by the deadline.
interface IRollCall {
    /// @notice Where a provider stands now. One that has never had a key record cannot be summoned.
    struct Attendance {
        /// How often it has been summoned, which is also the number of its latest summons.
        uint32 summonses;
        /// The hash of the block before the latest summons.
        bytes32 blockHash;
        uint40 summonedAt;
        /// The last second in which an answer to the latest summons is in time.
        uint40 deadline;
        /// Whether the latest summons is unanswered.
        bool open;
        /// Whether it is also past its deadline.
        bool absent;
        /// When it last answered, or zero.
        uint40 answeredAt;
        /// When its quiet period ends or ended, or 1 if it has never answered. Zero while roll call is off, or a summons
        /// is open.
        uint40 summonableAt;
        /// Whether `summon` would take it now.
        bool summonable;
        /// How often it has been absent, and for how many seconds in all. Both include a present absence.
        uint32 absences;
        uint40 absentTime;
    }

    struct Absence {
        /// The deadline that was missed.
        uint40 from;
        /// The time of the answer, or zero while there is none.
        uint40 until;
    }

    event Summoned(
        address indexed provider,
        address indexed summoner,
        uint32 number,
        bytes32 blockHash,
        uint40 deadline
    );
    /// @param absentFor The seconds by which the answer was late.
    event SummonsAnswered(address indexed provider, uint32 number, uint40 absentFor);
    event RollCallSet(uint32 answerWindow, uint32 quietPeriod);

    error NodeRegistryRollCallOff();
    /// @notice An answer window or a quiet period of `given` seconds is below the floor.
    error NodeRegistryPeriodTooShort(uint32 given, uint32 floor);
    /// @notice No summons of `provider` is open.
    error NodeRegistryNotSummoned(address provider);
    /// @notice The stamp of `provider`'s current record did not sign its open summons.
    error NodeRegistryInvalidAnswer(address provider);

    /// @notice Summons each of `providers` that can be summoned now, and skips the others. One can be summoned if it has
    /// ever had a key record, has no open summons, and has not answered within the quiet period.
    /// @dev Anyone, while roll call is on.
    /// @return count How many were summoned.
    function summon(address[] calldata providers) external returns (uint256 count);

    /// @notice Closes the open summons of `provider`, which ends its absence if the deadline has passed.
    /// @dev Anyone, also while roll call is off.
    /// @param signature By the stamp of the provider's current record, over the EIP-712 message
    /// `Answer(address provider,uint32 number,bytes32 blockHash)` in the domain "Quorate NodeRegistry", version "1".
    function answerSummons(address provider, bytes calldata signature) external;

    /// @notice Sets the two periods, each to at least a minute. An `answerWindow` of zero switches roll call off, which
    /// bars new summonses and leaves open ones to run. Only then may `quietPeriod` be zero.
    /// @dev Only the owner. Switching on needs the commit of every contract up to the Coordinator.
    function setRollCall(uint32 answerWindow, uint32 quietPeriod) external;

    /// @return answerWindow The seconds that a node has to answer. Zero while roll call is off.
    /// @return quietPeriod The seconds after an answer before the next summons.
    function rollCall() external view returns (uint32 answerWindow, uint32 quietPeriod);

    function getAttendance(address[] calldata providers) external view returns (Attendance[] memory);

    /// @notice Up to `count` of a provider's absences, oldest first.
    function getAbsences(address provider, uint256 start, uint256 count) external view returns (Absence[] memory);

    /// @notice For how many of the seconds between `from` and `to` the provider has been absent so far.
    function absentTime(address provider, uint256 from, uint256 to) external view returns (uint256);

    /// @notice False only if no provider has been absent after `since`, which spares asking about each.
    function mayHaveAbsences(uint256 since) external view returns (bool);
}
