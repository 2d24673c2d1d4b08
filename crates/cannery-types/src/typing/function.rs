//! The functions and arithmetic of expressions: their names, what they take and what they give.

use super::{Number, Type};
use crate::value::DataTypeSnapshot as Data;

const MANY: usize = usize::MAX;

macro_rules! functions {
    ($($variant:ident $name:literal $least:literal $most:expr;)*) => {
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub enum Function {
            $($variant,)*
        }

        /// Each with its name, and the least and most arguments that it takes.
        const FUNCTIONS: &[(Function, &str, usize, usize)] = &[$((Function::$variant, $name, $least, $most)),*];
    };
}

functions! {
    Add "+" 2 2; Subtract "-" 2 2; Multiply "*" 2 2; Divide "/" 2 2; Remainder "%" 2 2; Negate "unary -" 1 1;
    Abs "abs" 1 1; Round "round" 1 2; Ceil "ceil" 1 1; Floor "floor" 1 1; Sqrt "sqrt" 1 1; Power "power" 2 2;
    Least "min" 2 MANY; Greatest "max" 2 MANY; Coalesce "coalesce" 2 MANY; Case "case when" 3 MANY;
    Concat "||" 2 MANY; Upper "upper" 1 1; Lower "lower" 1 1; Length "length" 1 1; Substr "substr" 2 3;
    Trim "trim" 1 2; TrimStart "ltrim" 1 2; TrimEnd "rtrim" 1 2; Replace "replace" 3 3; Instr "instr" 2 2;
    Date "date" 1 MANY; Time "time" 1 MANY; DateTime "datetime" 1 MANY; JulianDay "julianday" 1 MANY;
    UnixEpoch "unixepoch" 1 MANY; Strftime "strftime" 2 MANY;
    ToInteger "cast integer" 1 1; ToUnsigned "cast unsigned" 1 1; ToFloat "cast real" 1 1; ToNumber "cast numeric" 1 1;
    ToText "cast text" 1 1; ToDate "cast date" 1 1; ToTime "cast datetime" 1 1; ToBoolean "cast boolean" 1 1;
    ToWide "cast bigint" 1 1; ToFolded "cast nocase" 1 1;
}

/// A call that is well typed.
pub struct Signature {
    /// What each argument must be converted to.
    pub arguments: Vec<Type>,
    pub result: Type,
}

/// A call that is not.
pub struct Misuse {
    /// `None` if it is their number that is wrong.
    pub argument: Option<usize>,
    pub reason: String,
}

/// The arguments of a call, as they are checked one by one.
struct Arguments<'a> {
    name: &'a str,
    types: Vec<Type>,
}

impl Arguments<'_> {
    fn refuse<T>(&self, place: usize, wanted: &str) -> Result<T, Misuse> {
        Err(Misuse {
            argument: Some(place),
            reason: format!("{} takes {wanted}, not {}", self.name, self.types[place]),
        })
    }

    fn number(&self, place: usize) -> Result<Number, Misuse> {
        match self.types[place].number() {
            Some(class) => Ok(class),
            None => self.refuse(place, "a number"),
        }
    }

    /// Puts them all in one class, which is no narrower than `least`.
    fn numbers(&mut self, least: Number) -> Result<Number, Misuse> {
        let mut class = least;
        for place in 0..self.types.len() {
            class = class.max(self.number(place)?);
        }
        self.types.fill(class.to_type());
        Ok(class)
    }

    fn integers_from(&mut self, first: usize) -> Result<(), Misuse> {
        for place in first..self.types.len() {
            self.number(place)?;
            self.types[place] = Type::INTEGER;
        }
        Ok(())
    }

    fn text(&mut self, place: usize) -> Result<(), Misuse> {
        if !self.types[place].has_text() {
            return self.refuse(place, "text");
        }
        self.types[place] = Type::TEXT;
        Ok(())
    }

    fn texts(&mut self, result: Type) -> Result<Type, Misuse> {
        for place in 0..self.types.len() {
            self.text(place)?;
        }
        Ok(result)
    }

    /// Gives those at `places` one type.
    fn alike(
        &mut self,
        places: &[usize],
        meet: fn(&Type, &Type) -> Option<Type>,
    ) -> Result<Type, Misuse> {
        let mut common = Type::Null;
        for place in places {
            match meet(&common, &self.types[*place]) {
                Some(wider) => common = wider,
                None => {
                    let reason = format!(
                        "{common} and {} cannot be values of one result; CAST one of them",
                        self.types[*place]
                    );
                    return Err(Misuse {
                        argument: Some(*place),
                        reason,
                    });
                }
            }
        }
        for place in places {
            self.types[*place] = common.clone();
        }
        Ok(common)
    }

    fn all_alike(&mut self, meet: fn(&Type, &Type) -> Option<Type>) -> Result<Type, Misuse> {
        self.alike(&Vec::from_iter(0..self.types.len()), meet)
    }

    fn extreme(&mut self) -> Result<Type, Misuse> {
        match self.all_alike(Type::compared_with)? {
            custom @ Type::Of(Data::Custom(_)) if custom.number().is_none() => {
                self.refuse(0, "values of a built-in type")
            }
            common => Ok(common),
        }
    }

    /// A condition and a value, any number of times, and then the value for when none holds.
    fn case(&mut self) -> Result<Type, Misuse> {
        let last = self.types.len() - 1;
        let mut values = Vec::new();
        for place in (0..last).step_by(2) {
            if self.types[place].number().is_none() || place + 1 == last {
                return self.refuse(place, "a condition");
            }
            values.push(place + 1);
        }
        values.push(last);
        self.alike(&values, Type::or)
    }

    fn round(&mut self) -> Result<Type, Misuse> {
        let result = match self.number(0)? {
            Number::Float => Type::FLOAT,
            _ => Type::Of(Data::Decimal),
        };
        self.types[0] = result.clone();
        self.integers_from(1)?;
        Ok(result)
    }

    /// The one at `place` is a time, or its text or number. The others are a format and modifiers.
    fn time_at(&mut self, place: usize, result: Type) -> Result<Type, Misuse> {
        let time = &self.types[place];
        if !time.is_time() && !time.is_text() && time.number().is_none() {
            return self.refuse(place, "a time");
        }
        for (other, given) in self.types.iter().enumerate() {
            if other != place && !given.is_text() && *given != Type::Null {
                return self.refuse(other, "text as a format or a modifier");
            }
        }
        Ok(result)
    }

    /// The conversion is the whole of a cast.
    fn cast(&mut self, target: Type) -> Result<Type, Misuse> {
        let given = &self.types[0];
        let is_possible = match given {
            Type::Null => true,
            _ if target.is_text() => given.has_text(),
            _ if target.is_time() => given.is_time() || given.is_text(),
            _ => given.number().is_some() || given.is_text(),
        };
        if !is_possible {
            return self.refuse(0, &format!("what can become {target}"));
        }
        self.types[0] = target.clone();
        Ok(target)
    }
}

impl Function {
    pub fn named(name: &str) -> Option<Self> {
        let (function, ..) = FUNCTIONS.iter().find(|(_, own, ..)| *own == name)?;
        Some(*function)
    }

    pub fn name(self) -> &'static str {
        FUNCTIONS[self as usize].1
    }

    /// Whether it is one of the five operators between two numbers.
    pub fn is_arithmetic(self) -> bool {
        self as usize <= Self::Remainder as usize
    }

    pub fn is_cast(self) -> bool {
        self as usize >= Self::ToInteger as usize
    }

    /// Which argument is the time, for a date function.
    pub fn place_of_time(self) -> Option<usize> {
        match self {
            Self::Date | Self::Time | Self::DateTime | Self::JulianDay | Self::UnixEpoch => Some(0),
            Self::Strftime => Some(1),
            _ => None,
        }
    }

    fn check_count(self, count: usize) -> Result<(), Misuse> {
        let (_, name, least, most) = FUNCTIONS[self as usize];
        let wanted = match most {
            _ if (least..=most).contains(&count) => return Ok(()),
            MANY => format!("{least} or more arguments"),
            1 => "1 argument".into(),
            _ if least == most => format!("{least} arguments"),
            _ => format!("{least} or {most} arguments"),
        };
        Err(Misuse {
            argument: None,
            reason: format!("{name} takes {wanted}, not {count}"),
        })
    }

    pub fn signature(self, types: Vec<Type>) -> Result<Signature, Misuse> {
        self.check_count(types.len())?;
        let mut arguments = Arguments {
            name: self.name(),
            types,
        };
        let result = self.check(&mut arguments)?;
        Ok(Signature {
            arguments: arguments.types,
            result,
        })
    }

    fn check(self, given: &mut Arguments<'_>) -> Result<Type, Misuse> {
        use Function::*;
        match self {
            Add | Subtract | Multiply | Remainder | Negate | Abs | Ceil | Floor => {
                Ok(given.numbers(Number::Integer)?.to_type())
            }
            Divide => match given.numbers(Number::Integer)? {
                Number::Decimal => Ok(Type::Quotient),
                class => Ok(class.to_type()),
            },
            Sqrt | Power => Ok(given.numbers(Number::Float)?.to_type()),
            Round => given.round(),
            Least | Greatest => given.extreme(),
            Coalesce => given.all_alike(Type::or),
            Case => given.case(),
            Concat | Upper | Lower | Trim | TrimStart | TrimEnd | Replace => {
                given.texts(Type::TEXT)
            }
            Length if !given.types[0].has_text() => Ok(Type::INTEGER),
            Length | Instr => given.texts(Type::INTEGER),
            Substr => {
                given.text(0)?;
                given.integers_from(1)?;
                Ok(Type::TEXT)
            }
            Date => given.time_at(0, Type::DayText),
            DateTime => given.time_at(0, Type::TimeText),
            Time => given.time_at(0, Type::TEXT),
            JulianDay => given.time_at(0, Type::FLOAT),
            UnixEpoch => given.time_at(0, Type::INTEGER),
            Strftime => given.time_at(1, Type::TEXT),
            ToInteger => given.cast(Type::INTEGER),
            ToUnsigned => given.cast(Type::Of(Data::Uint64)),
            ToFloat => given.cast(Type::FLOAT),
            ToNumber => given.cast(given.types[0].number().unwrap_or(Number::Decimal).to_type()),
            ToWide => given.cast(Number::Wide.to_type()),
            ToFolded => given.cast(Type::Folded),
            ToText => given.cast(Type::TEXT),
            ToDate => given.cast(Type::Of(Data::Date)),
            ToBoolean => given.cast(Type::BOOLEAN),
            ToTime => given.cast(Type::TIME),
        }
    }
}
