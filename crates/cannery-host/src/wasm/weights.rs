//! The price of each opcode.
//!
//! Instrumentation must not change a count. So the opcodes that it is written in are free, and
//! where the canister itself uses one, it is preceded by as many `nop`s as it weighs. A `nop`
//! costs one and compiles to nothing.

use wasmparser::Operator;
use wasmtime::OperatorCost;

use crate::Metering;

macro_rules! weigh {
    ($table:ident: $($weight:literal => $($opcode:ident)+;)+) => {
        $($($table.$opcode = $weight;)+)+
    };
}

/// What the canister's own opcodes cost.
pub(super) fn weights(metering: Metering) -> OperatorCost {
    let mut table = OperatorCost::new();
    if metering == Metering::IcWeights {
        weigh! { table:
            1 => Nop Drop Return Unreachable;
            2 => If Br BrIf BrTable GlobalGet GlobalSet F32Copysign
                F32Add F32Sub F32Mul F32Ceil F32Floor F32Trunc F32Nearest
                F64Add F64Sub F64Mul F64Ceil F64Floor F64Trunc F64Nearest;
            3 => ReturnCall F32Div F64Copysign I8x16Shuffle
                F32Eq F32Ne F32Lt F32Gt F32Le F32Ge F64Eq F64Ne F64Lt F64Gt F64Le F64Ge
                F32ConvertI32S F32ConvertI64S F64ConvertI32S F64ConvertI64S;
            5 => Call TableGet RefIsNull F64Div F32Sqrt;
            8 => F64Sqrt;
            10 => CallIndirect I32DivS I32DivU I32RemS I32RemU I64DivS I64DivU I64RemS I64RemU;
            16 => F32ConvertI32U F32ConvertI64U F64ConvertI32U F64ConvertI64U;
            18 => F32Min F32Max F64Min F64Max;
            20 => MemorySize
                I32TruncF32S I32TruncF32U I32TruncF64S I32TruncF64U
                I64TruncF32S I64TruncF32U I64TruncF64S I64TruncF64U
                I32TruncSatF32S I32TruncSatF32U I32TruncSatF64S I32TruncSatF64U
                I64TruncSatF32S I64TruncSatF32U I64TruncSatF64S I64TruncSatF64U;
            60 => ReturnCallIndirect;
            100 => TableSize MemoryCopy MemoryFill MemoryInit;
            130 => RefFunc;
        }
    }
    table
}

/// What `opcode` costs in the canister's own code, apart from the length of a bulk operation.
pub(super) fn weight(metering: Metering, weights: &OperatorCost, opcode: &Operator) -> i64 {
    match opcode {
        // Too large for the table, whose entries are bytes.
        Operator::MemoryGrow { .. } if metering == Metering::IcWeights => 300,
        _ => weights.cost(opcode),
    }
}

/// What wasmtime charges in instrumented code. `nop`s make up the difference to [`weight`].
pub(super) fn charged(metering: Metering) -> OperatorCost {
    let mut table = weights(metering);
    weigh! { table:
        0 => LocalGet LocalSet LocalTee Call BrIf I32Const I32Add I32ShrU I32Eqz I32LtU I32Store8
            I64Const I64Add I64ExtendI32U I64Load I64Store;
        1 => Nop;
    }
    // A bulk operation moves into a function of its own, whose entry costs one.
    table.MemoryCopy -= 1;
    table.MemoryFill -= 1;
    table.MemoryInit -= 1;
    table
}
